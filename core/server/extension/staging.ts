import { randomUUID } from 'node:crypto';
import { open, unlink, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { FsError } from '../../fs/errors';
import type { PackedBytes } from '../../link/extension/batch-codec';
import { MAX_STAGED_BYTES } from '../../link/extension/protocol';

const MAX_STAGED_CHANGES = 4;

interface Staged {
  file: Promise<FileHandle>;
  size: number;
  received: number;
}

/** With no name, the file vanishes with the server, whatever ends it. */
async function openNameless(directory: string): Promise<FileHandle> {
  const path = join(directory, `staging-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600);
  await unlink(path);
  return file;
}

/** Content that one connection has sent ahead of its changes. */
export class Staging {
  private readonly changes = new Map<string, Staged>();

  constructor(private readonly directory: string) {}

  async write(token: string, size: number, position: number, data: Buffer): Promise<void> {
    const staged = this.changes.get(token) ?? this.begin(token, size);
    if (position + data.length > staged.size) throw new FsError('INVAL');
    try {
      const { bytesWritten } = await (await staged.file).write(data, 0, data.length, position);
      if (bytesWritten < data.length) throw new FsError('NOSPC');
      staged.received += bytesWritten;
    } catch (error) {
      this.drop(token);
      throw error;
    }
  }

  reader(token: string, size: number): PackedBytes {
    const staged = this.changes.get(token);
    if (staged?.size !== size || staged.received < size) throw new FsError('JUKEBOX', 'the content is not staged');
    return async (position, length) => {
      const { buffer, bytesRead } = await (await staged.file).read(Buffer.allocUnsafe(length), 0, length, position);
      if (bytesRead < length) throw new FsError('JUKEBOX', 'the staged content is incomplete');
      return buffer;
    };
  }

  drop(token: string): void {
    this.changes
      .get(token)
      ?.file.then((file) => file.close())
      .catch(() => undefined);
    this.changes.delete(token);
  }

  clear(): void {
    for (const token of this.changes.keys()) this.drop(token);
  }

  private begin(token: string, size: number): Staged {
    if (size > MAX_STAGED_BYTES || this.changes.size >= MAX_STAGED_CHANGES) throw new FsError('NOSPC');
    const staged = { file: openNameless(this.directory), size, received: 0 };
    this.changes.set(token, staged);
    return staged;
  }
}
