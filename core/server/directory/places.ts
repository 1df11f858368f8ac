import type { ByteString } from '../../fs/byte-string';
import type { Place, PlaceFile, Sighting } from './place-file';
import { joinPath, type InodeId } from './tree';

const MAX_PLACES_PER_INODE = 4;
const MAX_DEPTH = 2048;
const KEPT_WHEN_FULL = 0.9;

export interface Candidate {
  place: Place;
  path: ByteString;
}

export function isSamePlace(one: Place, other: Place): boolean {
  return one.parent === other.parent && one.name === other.name;
}

/** Where inodes were last seen. A place names its parent, so moving a folder changes one entry. */
export class Places {
  private readonly sightings: Map<InodeId, Sighting>;
  private clock = 0;

  constructor(
    private readonly rootId: InodeId,
    private readonly file: PlaceFile,
    private readonly capacity: number,
  ) {
    this.sightings = file.sightings;
    this.evict();
  }

  get hasRoom(): boolean {
    return this.sightings.size < this.capacity * KEPT_WHEN_FULL;
  }

  tick(): number {
    return ++this.clock;
  }

  get(id: InodeId): Sighting | undefined {
    return this.sightings.get(id);
  }

  set(id: InodeId, stamp: number, generation: number, places: Place[]): void {
    this.sightings.set(id, { stamp, generation, places, seen: this.tick() });
    this.file.changed(id);
    this.evict();
  }

  noteFolder(id: InodeId): void {
    const sighting = this.get(id);
    if (sighting) sighting.isFolder = true;
  }

  add(id: InodeId, place: Place, rank: 'first' | 'second'): void {
    const sighting = this.get(id);
    if (!sighting) return;
    sighting.seen = this.tick();
    if (sighting.places[0] && isSamePlace(sighting.places[0], place)) return;
    const places = sighting.places.filter((other) => !isSamePlace(other, place));
    places.splice(rank === 'first' ? 0 : 1, 0, place);
    sighting.places = places.slice(0, MAX_PLACES_PER_INODE);
    this.file.changed(id);
  }

  /** The only place of an inode stays, since a search starts from there. */
  drop(id: InodeId, place: Place): void {
    const sighting = this.get(id);
    if (!sighting || sighting.places.length < 2) return;
    sighting.places = sighting.places.filter((other) => !isSamePlace(other, place));
    this.file.changed(id);
  }

  /** Undefined where the chain of parents does not reach the root. */
  pathOf(id: InodeId): ByteString | undefined {
    let path = '';
    for (let at = id, depth = 0; depth < MAX_DEPTH; depth++) {
      if (at === this.rootId) return path;
      const place = this.get(at)?.places[0];
      if (!place) return undefined;
      path = path === '' ? place.name : `${place.name}/${path}`;
      at = place.parent;
    }
    return undefined;
  }

  candidates(id: InodeId): Candidate[] {
    const candidates: Candidate[] = [];
    for (const place of this.get(id)?.places ?? []) {
      const folder = this.pathOf(place.parent);
      if (folder !== undefined) candidates.push({ place, path: joinPath(folder, place.name) });
    }
    return candidates;
  }

  save(): Promise<void> {
    return this.file.save();
  }

  /** Drops the entries unused for longest, in bulk, and never one that another depends on. */
  private evict(): void {
    if (this.sightings.size <= this.capacity) return;
    const parents = new Set<InodeId | undefined>();
    for (const { places } of this.sightings.values()) parents.add(places[0]?.parent);
    const leaves = [...this.sightings].filter(([id]) => !parents.has(id));
    leaves.sort(([, one], [, other]) => one.seen - other.seen);
    // A client finds a forgotten file again by listing its folder, but a forgotten folder takes a search.
    const folders = leaves.filter(([, { isFolder }]) => isFolder);
    const spared = new Set(folders.slice(-this.capacity / 2));
    const excess = this.sightings.size - Math.floor(this.capacity * KEPT_WHEN_FULL);
    for (const [id] of leaves.filter((leaf) => !spared.has(leaf)).slice(0, excess)) this.sightings.delete(id);
  }
}
