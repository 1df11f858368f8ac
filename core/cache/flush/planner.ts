import { ClaimSet, claimsOf, DIRECTORY_MOVES, nodeKey, type Claims } from '../../link/extension/claims';
import { directoriesOf, subjectsOf, type NodeId, type Operation } from '../../link/extension/operation';
import { MAX_BATCH_CHANGES } from '../../link/extension/protocol';
import type { JournalEntry } from '../store/journal';
import type { Store } from '../store/store';

/** An entry with more data than this travels alone and in chunks, so that it does not hold small files up. */
export const LARGE_ENTRY_BYTES = 512 * 1024;
/** Small enough that the server works on one batch while the next is put together and the last is settled. */
const BATCH_ENTRIES = 256;
const BATCH_BYTES = 2 * 1024 * 1024;
const BATCH_PIECES = 16_384;
/** While something is in flight, another plan will follow, so there is no need to search the whole journal. */
const LOOKAHEAD_ENTRIES = 300;
const FOLDER_LOOKAHEAD_ENTRIES = 2048;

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

function createsFolder(operation: Operation): boolean {
  return operation.kind === 'create' && operation.type === 'directory';
}

/** Picks what to send next, keeping the journal's order wherever one entry depends on another. */
export class Planner {
  /** The journal's opening run of entries that wait for a refusal, remembered so that it is not read each time. */
  private stuck = { upTo: -Infinity, claims: new ClaimSet() };
  /** The last entry that the search for folders came to. */
  private scoutedTo = -Infinity;

  constructor(private readonly store: Store) {}

  entryChanged(id: number): void {
    if (id <= this.stuck.upTo) this.stuck = { upTo: -Infinity, claims: new ClaimSet() };
  }

  /** Where several batches are due, their new folders go first. The batches then need not wait for one another. */
  next(upTo: number, free: Record<Lane, boolean>, inFlight: ReadonlyMap<number, JournalEntry>): Job | undefined {
    const job = this.pick(upTo, free, inFlight, 'anything');
    const last = job?.entries.at(BATCH_ENTRIES - 1);
    if (!last || last.id <= this.scoutedTo) return job;
    return this.pick(upTo, { batch: true, large: false }, inFlight, 'folders') ?? job;
  }

  private pick(
    upTo: number,
    free: Record<Lane, boolean>,
    inFlight: ReadonlyMap<number, JournalEntry>,
    wanted: 'anything' | 'folders',
  ): Job | undefined {
    const lookahead = wanted === 'folders' ? FOLDER_LOOKAHEAD_ENTRIES : LOOKAHEAD_ENTRIES;
    const [stuck, waiting, taken] = [new ClaimSet(), new ClaimSet(), new ClaimSet()];
    const created = new Set<NodeId>();
    const entries: JournalEntry[] = [];
    let [bytes, pieces, passed, allStuck] = [0, 0, 0, true];

    for (const entry of this.store.journal.after(Math.max(this.stuck.upTo, Number.MIN_SAFE_INTEGER), inFlight)) {
      if (entry.id > upTo || (passed > lookahead && (wanted === 'folders' || inFlight.size + entries.length > 0)))
        break;
      if (wanted === 'folders') this.scoutedTo = entry.id;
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
      const isCandidate = !inFlight.has(entry.id) && (wanted === 'anything' || createsFolder(operation));
      const ready = isCandidate && !waiting.blocks(needs) && this.hasHandles(operation, created);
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
      // A new file's content is likely to be next, and would have to wait for this batch.
      const most = operation.kind === 'create' ? MAX_BATCH_CHANGES : BATCH_ENTRIES;
      if (entries.push(entry) >= most || bytes >= BATCH_BYTES || pieces >= BATCH_PIECES) break;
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
