import { isFsError } from '../../fs/errors';
import {
  contentBytes,
  type Batch,
  type Change,
  type Content,
  type KnownFile,
  type Outcome,
} from '../../link/extension/change';
import type { NodeId } from '../../link/extension/operation';
import { replay } from '../../link/extension/replay';
import { Overlay } from '../content/overlay';
import { DamagedData } from '../content/pieces';
import type { JournalEntry } from '../store/journal';
import { remoteHandle } from '../store/node';
import type { Store } from '../store/store';
import type { Connection } from '../uplink/greeting';
import { LARGE_ENTRY_BYTES, requiredNodes, type Job } from './planner';

/** A journal entry on its way to the server. */
export interface Sending {
  entry: JournalEntry;
  change: Change;
  /** For an entry with content: its writes, and the size of the file that they lie over. */
  upload?: { overlay: Overlay; baseSize: number };
}

export interface Shipment {
  sendings: Sending[];
  known: Map<NodeId, KnownFile>;
}

/** The files and directories on the server that the entries refer to. */
export function knownFiles({ tree }: Store, entries: JournalEntry[]): Map<NodeId, KnownFile> {
  const known = new Map<NodeId, KnownFile>();
  for (const id of entries.flatMap(({ operation }) => requiredNodes(operation))) {
    const node = known.has(id) ? undefined : tree.find(id);
    const handle = node && remoteHandle(node);
    if (handle) known.set(id, { handle, version: node.version });
  }
  return known;
}

/** `retries` has the entries that already had a token when the job was planned. */
export function prepare(
  store: Store,
  entries: JournalEntry[],
  retries: Set<number>,
  admit: (entry: number, bytes: number) => Promise<void>,
  known = knownFiles(store, entries),
): Shipment {
  const { pieces } = store;
  const sizes = new Map<NodeId, number>();
  const sendings = entries.map((entry): Sending => {
    const { operation, token = '' } = entry;
    const change: Change = { token, retry: retries.has(entry.id), operation };
    if (entry.pieces === 0) return { entry, change };
    const overlay = new Overlay(pieces.ofEntry(operation.node, entry.id));
    const baseSize = sizes.get(operation.node) ?? Number(known.get(operation.node)?.version?.size ?? 0);
    const content: Content = {
      keep: overlay.kept(baseSize),
      size: overlay.size(baseSize),
      extents: overlay.extents(),
      async read(offset, length) {
        await admit(entry.id, length);
        return pieces.slice(overlay, offset, length);
      },
    };
    sizes.set(operation.node, content.size);
    return { entry, change: { token, retry: change.retry, operation, content }, upload: { overlay, baseSize } };
  });
  return { sendings, known };
}

function overwrites({ change: { content }, upload }: Sending): boolean {
  if (!content || !upload) return false;
  return Math.min(content.keep, content.extents[0]?.offset ?? Infinity) < upload.baseSize;
}

/** Damage found halfway would leave the server with neither the old content nor the new. */
function checkIntact({ pieces }: Store, { entry }: Sending): void {
  const intact = pieces.ofEntry(entry.operation.node, entry.id).every((piece) => pieces.isIntact(piece));
  if (!intact) throw new DamagedData(entry.id);
}

/** False if the server proxy has no room to hold the content. */
async function stage({ proxy }: Connection, { token, content }: Change): Promise<boolean> {
  try {
    if (content) await proxy?.client.stage(token, content);
    return true;
  } catch (error) {
    if (isFsError(error, 'NOSPC', 'DQUOT', 'FBIG', 'ROFS', 'ACCES')) return false;
    throw error;
  }
}

/**
 * Small changes go to a server proxy in one call. A large overwrite is staged there first, so that a lost link never
 * leaves half of it. A large append, and anything for a plain server, is replayed from here with NFS calls.
 */
export async function send(
  store: Store,
  connection: Connection,
  { lane }: Job,
  shipment: Shipment,
): Promise<Outcome[]> {
  const { sendings, known } = shipment;
  const batch: Batch = { changes: sendings.map(({ change }) => change), known };
  const [first] = sendings;
  // An entry's writes may have overwritten or cut off one another, leaving little or nothing to send.
  const small = lane === 'batch' || contentBytes(first?.change.content) <= LARGE_ENTRY_BYTES;
  if (connection.proxy && small) return connection.proxy.client.replay(batch, 'inline');
  if (connection.proxy && first && overwrites(first) && !store.journal.receipt(first.entry.id)) {
    if (await stage(connection, first.change)) return connection.proxy.client.replay(batch, 'staged');
  }
  for (const sending of sendings.filter(overwrites)) checkIntact(store, sending);
  return replay({ ...connection, ledger: store.journal.ledgerFor(sendings.map(({ entry }) => entry)) }, batch);
}
