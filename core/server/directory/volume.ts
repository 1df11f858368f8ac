import type { Durability } from './durability';
import type { Handles } from './handles';
import type { Listings } from './listings';
import type { Locator } from './locator';
import type { InodeLocks } from './locks';
import type { Places } from './places';
import type { Rights } from './rights';
import type { Search } from './search';
import type { Tree } from './tree';

/** What the operations on one exported folder share. */
export interface Volume {
  tree: Tree;
  places: Places;
  handles: Handles;
  locator: Locator;
  search: Search;
  listings: Listings;
  locks: InodeLocks;
  rights: Rights;
  durability: Durability;
}
