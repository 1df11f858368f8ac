import { createHash } from 'node:crypto';
import type { BigIntStats } from 'node:fs';
import type { ByteString } from '../../fs/byte-string';
import { FsError, unless } from '../../fs/errors';
import type { Entry, Handle } from '../../fs/file-system';
import type { Pin } from './pin';
import type { Place, Sighting } from './place-file';
import { isSamePlace, type Places } from './places';
import { formatOf, isSameInode } from './stats';
import { system } from './system';
import { INODE_ID_BYTES, joinPath, type InodeId, type Tree } from './tree';

const GENERATION_BYTES = 6;
const GENERATIONS = 2 ** (8 * GENERATION_BYTES);
const HANDLE_BYTES = INODE_ID_BYTES + GENERATION_BYTES;

/** Lustre and CephFS. */
const NEVER_REUSING_INODE_NUMBERS = [0x0bd00bd0n, 0x00c36400n];
const OVERLAY = 0x794c7630n;

/** What tells a file from an earlier one that had its inode number. */
export type Evidence = 'birth-time' | 'inode-number' | 'place';

export async function evidenceFor(root: Pin): Promise<Evidence> {
  const { type } = await system.statfs(root.path);
  if (NEVER_REUSING_INODE_NUMBERS.includes(type)) return 'inode-number';
  // An overlay gives a file a new birth time at its first change.
  if (type === OVERLAY) return 'place';
  // /proc has no birth times. If it seems to, statx is missing and Node is passing off ctime as one.
  return (await system.lstat('/proc/self')).birthtimeNs === 0n ? 'birth-time' : 'place';
}

export function decodeHandle(handle: Handle): { id: InodeId; generation: number } {
  if (handle.length !== HANDLE_BYTES) throw new FsError('BADHANDLE');
  return {
    id: handle.toString('base64', 0, INODE_ID_BYTES),
    generation: handle.readUIntBE(INODE_ID_BYTES, GENERATION_BYTES),
  };
}

function encodeHandle(id: InodeId, generation: number): Handle {
  const handle = Buffer.allocUnsafe(HANDLE_BYTES);
  handle.write(id, 'base64');
  handle.writeUIntBE(generation, INODE_ID_BYTES, GENERATION_BYTES);
  return handle;
}

function generationFromPlace(stamp: number, { parent, name }: Place): number {
  return createHash('sha256').update(`${stamp}/${parent}/${name}`).digest().readUIntBE(0, GENERATION_BYTES);
}

/**
 * Gives inodes their handles: an inode number and a generation, which is the birth time.
 *
 * Without a birth time, a file moved behind the server looks just like a new file that reuses the number. The
 * generation then comes from where the file was first seen and follows it only through our own renames, so that an
 * old handle goes stale rather than reach the wrong file.
 */
export class Handles {
  readonly root: Handle;
  private readonly rootGeneration: number;

  constructor(
    private readonly tree: Tree,
    private readonly places: Places,
    private readonly evidence: Evidence,
  ) {
    this.rootGeneration = Math.abs(this.stampOf(tree.root.stats));
    this.root = encodeHandle(tree.rootId, this.rootGeneration);
  }

  private stampOf(stats: BigIntStats): number {
    if (this.evidence === 'inode-number' && stats.dev === this.tree.root.stats.dev) return 0;
    if (this.evidence === 'place' || stats.birthtimeNs === 0n) return -formatOf(stats);
    return Number(BigInt.asUintN(8 * GENERATION_BYTES, stats.birthtimeNs));
  }

  placeIn(directory: Pin, name: ByteString): Place {
    return { parent: this.tree.idOf(directory.stats), name };
  }

  async entry(stats: BigIntStats, place: Place): Promise<Entry> {
    const id = this.tree.idOf(stats);
    const handle = encodeHandle(id, await this.observe(stats, place, id));
    const attributes = this.tree.attributes(stats);
    if (attributes.type === 'directory') this.places.noteFolder(id);
    return { handle, attributes };
  }

  /** Notes that the inode is at the place, and returns its generation. */
  async observe(stats: BigIntStats, place: Place, id = this.tree.idOf(stats)): Promise<number> {
    if (id === this.tree.rootId) return this.rootGeneration;
    const stamp = this.stampOf(stats);
    const known = this.places.get(id);
    if (known?.stamp === stamp && known.places.length > 0) {
      if (stamp >= 0 || isAt(known, place) || (await this.isStillInPlace(stats))) {
        this.places.add(id, place, 'first');
        return known.generation;
      }
      if (this.places.get(id) !== known) return this.observe(stats, place);
    }
    let generation = stamp >= 0 ? stamp : generationFromPlace(stamp, place);
    // We removed a file that this one cannot be told from: birth times only move once per clock tick.
    if (known?.stamp === stamp && known.places.length === 0) generation = (known.generation + 1) % GENERATIONS;
    this.places.set(id, stamp, generation, [place]);
    return generation;
  }

  /** The generation of an inode found where it was expected, unless it has been replaced. */
  confirm(stats: BigIntStats): number | undefined {
    const known = this.places.get(this.tree.idOf(stats));
    if (known?.stamp !== this.stampOf(stats)) return undefined;
    known.seen = this.places.tick();
    return known.generation;
  }

  /** Notes that we took a name from the inode. `stats` are from before. */
  unlinked(stats: BigIntStats, place: Place): void {
    const id = this.tree.idOf(stats);
    const known = this.places.get(id);
    const wasLastName = stats.isDirectory() || stats.nlink <= 1n;
    // If it has been seen elsewhere since, a new file has the number already.
    const isStillOurs = known?.places[0] && isSamePlace(known.places[0], place);
    if (wasLastName && isStillOurs) this.places.set(id, known.stamp, known.generation, []);
    else this.places.drop(id, place);
  }

  /** Saves the table now if the inode's handle could not be worked out without it. */
  async preserve(stats: BigIntStats): Promise<void> {
    const known = this.places.get(this.tree.idOf(stats));
    if (known && known.generation !== known.stamp) await this.places.save();
  }

  /** Makes the table know the way to a directory. Returns false if that is no longer its path. */
  async learn(directory: Pin, path: ByteString): Promise<boolean> {
    const id = this.tree.idOf(directory.stats);
    if (this.places.pathOf(id) === path) return true;
    let parent = this.tree.rootId;
    let walked = '';
    for (const name of path.split('/')) {
      walked = joinPath(walked, name);
      const stats = await this.statAt(walked);
      if (!stats?.isDirectory()) return false;
      await this.observe(stats, { parent, name });
      parent = this.tree.idOf(stats);
    }
    return parent === id;
  }

  /** The handle of a directory that was not reached by its name. */
  async ofDirectory(directory: Pin): Promise<Handle> {
    const id = this.tree.idOf(directory.stats);
    if (id === this.tree.rootId) return this.root;
    for (let path = this.tree.pathOf(directory), tried; path !== undefined && path !== tried;) {
      const place = (await this.learn(directory, path)) && this.places.get(id)?.places[0];
      if (place) return encodeHandle(id, await this.observe(directory.stats, place));
      // A folder above may have been moved meanwhile.
      [tried, path] = [path, this.tree.pathOf(directory)];
    }
    throw new FsError('STALE');
  }

  private statAt(path: ByteString): Promise<BigIntStats | undefined> {
    return unless(system.lstat(this.tree.root.child(path)), 'NOENT', 'NOTDIR', 'INVAL', 'ACCES', 'NAMETOOLONG');
  }

  private async isStillInPlace(stats: BigIntStats): Promise<boolean> {
    for (const { path } of this.places.candidates(this.tree.idOf(stats))) {
      const there = await this.statAt(path);
      if (there && isSameInode(there, stats)) return true;
    }
    return false;
  }
}

function isAt(sighting: Sighting, place: Place): boolean {
  return sighting.places.some((other) => isSamePlace(other, place));
}
