import { closeSync, openSync, readSync, statfsSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { systemCode } from '../../fs/errors';

/** Short or empty where the file is, since a checksum follows. */
export function readRange(path: string, position: number, length: number, into?: Buffer): Buffer {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r');
    const data = into ?? Buffer.allocUnsafe(length);
    return data.subarray(0, readSync(descriptor, data, 0, length, position));
  } catch (error) {
    if (systemCode(error) === 'ENOENT' || systemCode(error) === 'EIO') return Buffer.alloc(0);
    throw error;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** Forces a file, or a directory's names, to disk. */
export async function forceToDisk(path: string | Buffer, kind: 'file' | 'directory'): Promise<void> {
  if (kind === 'directory' && process.platform === 'win32') return;
  const file = await open(path, kind === 'file' ? 'r+' : 'r');
  try {
    await file.sync();
  } finally {
    await file.close();
  }
}

const PLENTY_BYTES = 1024 ** 3;
const PLENTY_LASTS_MS = 100;

/** Free space, asked for afresh unless there was plenty a moment ago. */
export class DiskGauge {
  private last = { bytes: 0, at: 0 };

  constructor(private readonly directory: () => string) {}

  freeBytes(): number {
    const at = performance.now();
    if (this.last.bytes < PLENTY_BYTES || at - this.last.at > PLENTY_LASTS_MS) {
      const { bavail, bsize } = statfsSync(this.directory());
      this.last = { bytes: bavail * bsize, at };
    }
    return this.last.bytes;
  }
}
