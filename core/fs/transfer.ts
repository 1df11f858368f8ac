import type { Attributes } from './attributes';
import { FsError } from './errors';
import type { Caller, FileSystem, Handle, Stability } from './file-system';

/** A file system as one caller uses it. */
export interface Endpoint {
  fs: FileSystem;
  caller: Caller;
  maxRead: number;
  maxWrite: number;
}

export interface Fetched {
  /** Shorter than asked for only at the end of the file. */
  data: Buffer;
  /** Those of every reply that carried them. */
  attributes: Attributes[];
}

export async function readFully(
  { fs, caller, maxRead }: Endpoint,
  file: Handle,
  offset: number,
  length: number,
): Promise<Fetched> {
  const parts: Buffer[] = [];
  const attributes: Attributes[] = [];
  for (let have = 0; have < length;) {
    const reply = await fs.read(caller, file, BigInt(offset + have), Math.min(maxRead, length - have));
    parts.push(reply.data.subarray(0, length - have));
    if (reply.attributes) attributes.push(reply.attributes);
    have += reply.data.length;
    if (reply.eof) break;
    if (reply.data.length === 0) throw new FsError('IO', 'the server sent no data before the end of the file');
  }
  return { data: parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts), attributes };
}

/** Returns the verifiers that a later commit has to match. */
export async function writeFully(
  { fs, caller, maxWrite }: Endpoint,
  file: Handle,
  offset: number,
  data: Buffer,
  stability: Stability = 'unstable',
): Promise<Buffer[]> {
  const verifiers: Buffer[] = [];
  for (let done = 0; done < data.length;) {
    const reply = await fs.write(caller, file, BigInt(offset + done), data.subarray(done, done + maxWrite), stability);
    if (reply.count === 0) throw new FsError('IO', 'the server took none of the data');
    if (reply.stability === 'unstable') verifiers.push(reply.verifier);
    done += reply.count;
  }
  return verifiers;
}
