import { setImmediate } from 'node:timers/promises';
import { fromByteString, type ByteString } from '../../fs/byte-string';
import { digest, leadingNumber } from '../../fs/digest';
import { SharedRuns } from './locks';
import type { Pin } from './pin';
import { system } from './system';
import type { InodeId, Tree } from './tree';

/** Cookies 1 and 2 are those of `.` and `..`. */
const FIRST_NAME_COOKIE = 3;

const MAX_KEPT_NAMES = 500_000;
const MAX_KEPT_FOLDERS = 64;
const HASHES_PER_TURN = 5000;
const SMALL_FOLDER = 1000;
/** Where a folder's size counts blocks, this is one. Elsewhere it counts names, or their bytes. */
const ONE_BLOCK_BYTES = 4096n;
const REREADS_PER_PASS = 4;

export interface Slot {
  cookie: number;
  name: ByteString;
}

interface Snapshot {
  slots: Slot[];
  ctime: bigint;
  served: number;
}

/** 52 bits of a hash, so a name's place in the listing does not depend on the other names. */
function cookieOf(name: ByteString): number {
  const hash = digest('sha256', fromByteString(name));
  return FIRST_NAME_COOKIE + leadingNumber(hash, 6) * 16 + (hash.charCodeAt(6) >> 4);
}

function indexAfter(slots: Slot[], cookie: number): number {
  let [low, high] = [0, slots.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((slots[middle]?.cookie ?? Infinity) <= cookie) low = middle + 1;
    else high = middle;
  }
  return low;
}

async function readSlots(directory: Pin): Promise<Slot[]> {
  const slots: Slot[] = [];
  const isSmall = directory.stats.size <= ONE_BLOCK_BYTES;
  for (const name of await (isSmall ? system.readSmallDirectory : system.readdir)(directory.path)) {
    if (slots.push({ cookie: cookieOf(name), name }) % HASHES_PER_TURN === 0) await setImmediate();
  }
  slots.sort((one, other) => one.cookie - other.cookie || (one.name < other.name ? -1 : 1));
  let previous = 0;
  for (const slot of slots) previous = slot.cookie = Math.max(slot.cookie, previous + 1);
  return slots;
}

/** Keeps the sorted names of folders being listed, so that a page does not cost a reading of the whole folder. */
export class Listings {
  private readonly snapshots = new Map<InodeId, Snapshot>();
  private readonly readings = new SharedRuns<Snapshot>();

  constructor(private readonly tree: Tree) {}

  /** Up to `limit` names after the cookie, some of which may have gone. Cookie 0 reads the folder afresh. */
  async page(directory: Pin, cookie: number, limit: number): Promise<{ slots: Slot[]; eof: boolean }> {
    const id = this.tree.idOf(directory.stats);
    let snapshot = this.snapshots.get(id);
    if (!snapshot || cookie === 0 || isDueForReading(snapshot, directory)) {
      snapshot = await this.readings.join(directory, async () => {
        return { ctime: directory.stats.ctimeNs, slots: await readSlots(directory), served: 0 };
      });
    }
    this.keep(id, snapshot);
    const start = indexAfter(snapshot.slots, cookie);
    const slots = snapshot.slots.slice(start, start + limit);
    snapshot.served += slots.length;
    return { slots, eof: start + limit >= snapshot.slots.length };
  }

  /** Lets listings under way see a name that we made. */
  added(directory: Pin, name: ByteString): void {
    const id = this.tree.idOf(directory.stats);
    const snapshot = this.snapshots.get(id);
    if (!snapshot) return;
    const cookie = cookieOf(name);
    const index = indexAfter(snapshot.slots, cookie);
    if (snapshot.slots[index - 1]?.cookie !== cookie) snapshot.slots.splice(index, 0, { cookie, name });
    // Counting it bounds what a snapshot can gather when nobody is listing any more.
    snapshot.served++;
    if (isWorn(snapshot)) this.snapshots.delete(id);
  }

  private keep(id: InodeId, snapshot: Snapshot): void {
    this.snapshots.delete(id);
    let names = snapshot.slots.length;
    for (const { slots } of this.snapshots.values()) names += slots.length;
    for (const [oldest, { slots }] of this.snapshots) {
      if (names <= MAX_KEPT_NAMES && this.snapshots.size < MAX_KEPT_FOLDERS) break;
      names -= slots.length;
      this.snapshots.delete(oldest);
    }
    this.snapshots.set(id, snapshot);
  }
}

/** Whether it has been used enough to pay for reading the folder again. */
function isWorn({ slots, served }: Snapshot): boolean {
  return slots.length <= SMALL_FOLDER || served * REREADS_PER_PASS >= slots.length;
}

function isDueForReading(snapshot: Snapshot, directory: Pin): boolean {
  return snapshot.ctime !== directory.stats.ctimeNs && isWorn(snapshot);
}
