import type { BigIntStats } from 'node:fs';
import type { Attributes, Transition } from '../../fs/attributes';
import type { ByteString } from '../../fs/byte-string';
import { FsError, isFsError, unless } from '../../fs/errors';
import { Pin } from './pin';
import { noteServedFolder } from './scheduling';
import { attributesOf, isSameInode } from './stats';
import { system } from './system';
import { fromDisk } from './times';

/** Linux's limit, less room for the `/proc/self/fd/N/` in front and the ` (deleted)` behind. */
const MAX_PATH_BYTES = 4096 - 32;
const EDGES_LAST_MS = 1;
const GOLDEN_RATIO = 0x9e3779b97f4a7c15n;

export const INODE_ID_BYTES = 12;

const idFields = new DataView(new ArrayBuffer(INODE_ID_BYTES));
const idBytes = Buffer.from(idFields.buffer);

/** A device and an inode number, in base64. */
export type InodeId = string;

export function joinPath(folder: ByteString, name: ByteString): ByteString {
  return folder === '' ? name : `${folder}/${name}`;
}

export function splitLast(path: ByteString): { folder: ByteString; name: ByteString } {
  const slash = path.lastIndexOf('/');
  return { folder: path.slice(0, Math.max(slash, 0)), name: path.slice(slash + 1) };
}

function below(top: ByteString, location: ByteString): ByteString | undefined {
  if (location === top) return '';
  const prefix = top === '/' ? top : `${top}/`;
  return location.startsWith(prefix) ? location.slice(prefix.length) : undefined;
}

/** The exported folder and its edge. Paths here are relative to it, and the folder's own is empty. */
export class Tree {
  readonly rootId: InodeId;
  private edges: { top: ByteString; secrets?: ByteString; at: number } = { top: '', at: -Infinity };
  private readonly stopServing: () => void;

  /** `secrets` is the server's state directory, which is no part of the tree even when it lies inside. */
  constructor(
    readonly root: Pin,
    private readonly secrets: Pin,
  ) {
    this.rootId = this.idOf(root.stats);
    this.stopServing = noteServedFolder(root.path, root.location());
  }

  /** The root's device counts as 0, because device numbers can change at a reboot. */
  private deviceOf(stats: BigIntStats): bigint {
    return stats.dev === this.root.stats.dev ? 0n : BigInt.asUintN(32, stats.dev);
  }

  idOf(stats: BigIntStats): InodeId {
    idFields.setUint32(0, Number(this.deviceOf(stats)));
    idFields.setBigUint64(4, stats.ino);
    return idBytes.toString('base64');
  }

  /** Clients see one file system, so inode numbers of other devices are moved out of the way. */
  attributes(stats: BigIntStats): Attributes {
    const fileId = BigInt.asUintN(64, stats.ino ^ (this.deviceOf(stats) * GOLDEN_RATIO));
    return attributesOf(stats, BigInt.asUintN(64, this.root.stats.ino), fileId);
  }

  transition(before: BigIntStats, after: BigIntStats): Transition {
    return {
      before: { size: before.size, mtime: fromDisk(before.mtimeNs), ctime: before.ctimeNs },
      after: this.attributes(after),
    };
  }

  /** Where the inode really is, or undefined if that is outside. */
  pathOf(pin: Pin): ByteString | undefined {
    const location = pin.location();
    // The edges hardly ever move, and asking for them is two thirds of the cost.
    if (performance.now() - this.edges.at > EDGES_LAST_MS || below(this.edges.top, location) === undefined) {
      const top = this.root.location();
      this.edges = { top, secrets: below(top, this.secrets.location()), at: performance.now() };
    }
    const { top, secrets } = this.edges;
    const path = below(top, location);
    return path !== undefined && secrets && below(secrets, path) !== undefined ? undefined : path;
  }

  isSecret(stats: BigIntStats): boolean {
    return isSameInode(stats, this.secrets.stats);
  }

  /** Whether moving or removing the name would take the state directory from where the next start looks for it. */
  leadsToSecrets(directory: Pin, name: ByteString): boolean {
    const location = `${directory.location().replace(/\/$/, '')}/${name}`;
    return below(location, this.secrets.location()) !== undefined;
  }

  /** Past the limit, the kernel could no longer tell where a file is. */
  checkDepth(directory: Pin, name: ByteString): void {
    const location = directory.lastLocation ?? directory.location();
    if (location.length + name.length >= MAX_PATH_BYTES) throw new FsError('NAMETOOLONG');
  }

  /** A symlink on the way may lead anywhere, which is why the result's real location decides. */
  async open(path: ByteString): Promise<Pin | undefined> {
    const opening = path === '' ? Pin.open(this.root.path, 'follow') : Pin.open(this.root.child(path));
    const pin = await unless(opening, 'NOENT', 'NOTDIR', 'INVAL', 'STALE', 'NAMETOOLONG');
    if (!pin) return undefined;
    let inside = false;
    try {
      inside = pin.stats.nlink > 0n && !this.isSecret(pin.stats) && this.pathOf(pin) !== undefined;
    } finally {
      if (!inside) pin.close();
    }
    return inside ? pin : undefined;
  }

  /** Undefined if the directory has no such name. */
  async stat(directory: Pin, name: ByteString): Promise<BigIntStats | undefined> {
    const stats = await unless(system.lstat(directory.child(name)), 'NOENT');
    return stats && !this.isSecret(stats) ? stats : undefined;
  }

  /** Leaves out names that have gone. Waits for every call, so that none outlives the directory's descriptor. */
  async statAll(directory: Pin, names: ByteString[]): Promise<[ByteString, BigIntStats | 'denied'][]> {
    const outcomes = await Promise.allSettled(names.map((name) => system.lstat(directory.child(name))));
    const found: [ByteString, BigIntStats | 'denied'][] = [];
    outcomes.forEach((outcome, index) => {
      const name = names[index] as ByteString;
      if (outcome.status === 'fulfilled') {
        if (!this.isSecret(outcome.value)) found.push([name, outcome.value]);
      } else if (isFsError(outcome.reason, 'ACCES')) found.push([name, 'denied']);
      else if (!isFsError(outcome.reason, 'NOENT')) throw outcome.reason;
    });
    return found;
  }

  close(): void {
    this.stopServing();
    this.root.close();
    this.secrets.close();
  }
}
