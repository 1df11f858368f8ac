import { ClaimSet, claimsOf, DIRECTORY_MOVES, nodeKey, type Claims } from '../../link/extension/claims';
import { directoriesOf, subjectsOf, type NodeId, type Operation } from '../../link/extension/operation';
import { MAX_BATCH_CHANGES } from '../../link/extension/protocol';
import type { JournalEntry } from '../store/journal';
import type { Store } from '../store/store';

/** An entry with more data than this travels alone and in chunks, so that it does not hold small files up. */
export const LARGE_ENTRY_BYTES = 512 * 1024;
const BATCH_BYTES = 2 * 1024 * 1024;
const BATCH_PIECES = 16_384;
/** While something is in flight, another plan will follow, so there is no need to search the whole journal. */
const LOOKAHEAD_ENTRIES = 300;

export type Lane = 'batch' | 'large';

/** Entries that can be sent together now, whatever else is in flight. */
export interface Job {
  lane: Lane;
  entries: JournalEntry[];
}

/** The nodes that must have a handle by the time that the operation runs. */
export function requiredNodes(operation: Operation): NodeId[] {
  return [...directoriesOf(operation), ...(operation.kind === 'create' ? [] : subjectsOf(operation))];
}

function without(claims: Claims, key: string): Claims {
  return { ...claims, exclusive: claims.exclusive.filter((claim) => claim !== key) };
}

/** Picks what to send next, keeping the journal's order wherever one entry depends on another. */
export class Planner {
  /** The journal's opening run of entries that wait for a refusal, remembered so that it is not read each time. */
  private stuck = { upTo: -Infinity, claims: new ClaimSet() };

  constructor(private readonly store: Store) {}

  entryChanged(id: number): void {
    if (id <= this.stuck.upTo) this.stuck = { upTo: -Infinity, claims: new ClaimSet() };
  }

  next(upTo: number, free: Record<Lane, boolean>, inFlight: ReadonlyMap<number, JournalEntry>): Job | undefined {
    const [stuck, waiting, taken] = [new ClaimSet(), new ClaimSet(), new ClaimSet()];
    const created = new Set<NodeId>();
    const entries: JournalEntry[] = [];
    let [bytes, pieces, passed, allStuck] = [0, 0, 0, true];

    for (const entry of this.store.journal.after(Math.max(this.stuck.upTo, Number.MIN_SAFE_INTEGER), inFlight)) {
      if (entry.id > upTo || (passed > LOOKAHEAD_ENTRIES && inFlight.size + entries.length > 0)) break;
      const { operation } = entry;
      const claims = claimsOf(operation);
      // An entry put in front may need a directory that a later one creates, so a creation never waits for its users.
      const needs = operation.kind === 'create' ? without(claims, nodeKey(operation.node)) : claims;
      if (
        !inFlight.has(entry.id) &&
        (this.store.journal.isHeldBack(entry) || this.stuck.claims.blocks(needs) || stuck.blocks(needs))
      ) {
        (allStuck ? this.stuck.claims : stuck).add(without(claims, DIRECTORY_MOVES));
        if (allStuck) this.stuck.upTo = entry.id;
        continue;
      }
      allStuck = false;
      const ready = !inFlight.has(entry.id) && !waiting.blocks(needs) && this.hasHandles(operation, created);
      const large = entry.bytes > LARGE_ENTRY_BYTES;
      if (ready && large && free.large && !taken.blocks(needs)) return { lane: 'large', entries: [entry] };
      if (!ready || large || !free.batch) {
        waiting.add(claims);
        passed += Number(!inFlight.has(entry.id));
        continue;
      }
      taken.add(claims);
      if (operation.kind === 'create') created.add(operation.node);
      [bytes, pieces] = [bytes + entry.bytes, pieces + entry.pieces];
      if (entries.push(entry) === MAX_BATCH_CHANGES || bytes >= BATCH_BYTES || pieces >= BATCH_PIECES) break;
    }
    return entries.length > 0 ? { lane: 'batch', entries } : undefined;
  }

  private hasHandles(operation: Operation, created: Set<NodeId>): boolean {
    const replaced = operation.kind === 'rename' ? operation.replaces : undefined;
    return requiredNodes(operation).every(
      (node) => node === replaced || created.has(node) || this.store.tree.find(node)?.handle,
    );
  }
}
