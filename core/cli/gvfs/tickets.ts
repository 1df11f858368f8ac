import { createHmac } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import { FsError, systemCode } from '../../fs/errors';
import type { Handle } from '../../fs/file-system';
import { loadHandleSecret } from '../../server/handle-secret';
import { hasVersion, parseJson, publishFile } from '../../server/state-files';

// gvfs.mountd knows only the next hop's MOUNT port, and gvfs.nfsd only its NFS port. So the mount daemon leaves what
// it has learnt in a file, and the handle that it gives out is that file's name, which cannot be guessed.

const VERSION = 1;
/** No sealed handle starts with it. */
const MARK = 0x80;
const NAME_BYTES = 16;

export const hexBytes = z.string().transform((text): Buffer => Buffer.from(text, 'hex'));

const ticketSchema = z.object({ host: z.string(), path: hexBytes, exportPath: hexBytes, exportRoot: hexBytes });

/** A mount of `path`, which lies in an export whose handle at the next hop, `host`, is `exportRoot`. */
export type Ticket = z.infer<typeof ticketSchema>;

export function isTicket(handle: Handle): boolean {
  return handle.length === 1 + NAME_BYTES && handle[0] === MARK;
}

export class Tickets {
  private constructor(
    private readonly folder: string,
    private readonly secret: Buffer,
  ) {}

  static async open(sharedFolder: string): Promise<Tickets> {
    const secret = await loadHandleSecret(sharedFolder);
    const folder = join(sharedFolder, 'mounts');
    await mkdir(folder, { recursive: true, mode: 0o700 });
    return new Tickets(folder, secret);
  }

  /** The same mount always gets the same handle. */
  async issue({ host, path, exportPath, exportRoot }: Ticket): Promise<Handle> {
    const inHex = { path: path.toString('hex'), exportPath: exportPath.toString('hex') };
    const record = JSON.stringify({ version: VERSION, host, ...inHex, exportRoot: exportRoot.toString('hex') });
    const name = createHmac('sha256', this.secret).update(record).digest().subarray(0, NAME_BYTES);
    const file = join(this.folder, name.toString('hex'));
    if (!existsSync(file)) await publishFile(file, [`${record}\n`], 'keep');
    return Buffer.concat([Buffer.of(MARK), name]);
  }

  /** Undefined if no mount daemon of this user's gave the handle out. */
  async read(handle: Handle): Promise<Ticket | undefined> {
    const file = join(this.folder, handle.toString('hex', 1));
    const text = await readFile(file, 'utf8').catch((error: unknown) => {
      if (systemCode(error) === 'ENOENT') return '';
      throw new FsError('IO', `${file} cannot be read`, { cause: error });
    });
    const record = parseJson(text);
    return hasVersion(record, VERSION, file) ? ticketSchema.safeParse(record).data : undefined;
  }
}
