import { mkdir, open, symlink } from 'node:fs/promises';
import { dirname } from 'node:path';
import { fromByteString } from '../../fs/byte-string';
import { messageOf, systemCode } from '../../fs/errors';
import { UserError } from '../../fs/user-error';
import { forceToDisk } from '../content/disk';
import type { Reader } from '../content/reader';
import type { Metadata } from '../fresh/metadata';
import type { CachedNode } from '../store/node';
import type { Tree } from '../store/tree';

const COPY_BYTES = 1024 * 1024;

export interface SaveParts {
  tree: Tree;
  reader: Reader;
  metadata: Metadata;
}

async function copyFile(reader: Reader, node: CachedNode, path: Buffer): Promise<void> {
  const file = await open(path, 'wx', (node.mode & 0o777) | 0o600);
  try {
    for (let offset = 0; offset < node.size; offset += COPY_BYTES) {
      await file.writeFile(await reader.read(node.id, offset, COPY_BYTES, undefined, true));
    }
    await file.sync();
  } finally {
    await file.close();
  }
}

async function copy(parts: SaveParts, node: CachedNode, path: Buffer, copied: CachedNode[]): Promise<void> {
  const { metadata, reader, tree } = parts;
  if (node.type === 'file') await copyFile(reader, node, path);
  else if (node.type === 'symlink') await symlink(fromByteString(await metadata.target(node, undefined)), path);
  else if (node.type === 'directory') {
    await metadata.list(node, undefined);
    node = tree.get(node.id);
    await mkdir(path, (node.mode & 0o777) | 0o700);
    for (const child of [...tree.allChildren(node.id)]) {
      await copy(parts, tree.get(child.node), Buffer.concat([path, fromByteString(`/${child.name}`)]), copied);
    }
    await forceToDisk(path, 'directory');
  }
  copied.push(node);
}

/** Copies a file or folder, as local programs see it, to a new path. It resolves only if the copy is current. */
export async function saveElsewhere(parts: SaveParts, node: CachedNode, destination: string): Promise<void> {
  const copied: CachedNode[] = [];
  try {
    await copy(parts, node, Buffer.from(destination), copied);
    await forceToDisk(dirname(destination), 'directory');
  } catch (error) {
    const cause = systemCode(error) === 'EEXIST' ? 'it exists already' : messageOf(error);
    throw new UserError(
      'usage',
      `Could not save to ${destination}: ${cause}. Nothing was discarded; choose another path.`,
    );
  }
  if (copied.some(({ id, ctime }) => parts.tree.find(id)?.ctime !== ctime)) {
    throw new UserError(
      'busy',
      `It changed while it was being saved to ${destination}, so nothing was discarded. Close the program that is writing it, and try again.`,
    );
  }
}
