import { appendFile, mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import { absolutePath, normalNames } from '../../access/paths';
import type { BackedExport, Transfer } from '../../access/shares';
import { toByteString } from '../../fs/byte-string';
import { messageOf } from '../../fs/errors';
import type { Handle, Name } from '../../fs/file-system';
import type { Log } from '../../fs/log';
import type { LogTarget } from './log-tags';

const FLUSH_MS = 1000;

interface Pending {
  file: string;
  transfer: Transfer;
  path: Promise<string>;
  bytes: number;
  start: number;
  end: number;
}

/** One word, whatever is in the name. */
function escape(path: Buffer): string {
  return toByteString(path).replace(/[^!-$&-~]/g, (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

async function describePath(share: BackedExport, { caller, handle, name, to }: Transfer): Promise<string> {
  const pathOf = async (file: Handle, last?: Name): Promise<string> => {
    const names = await share.locate?.({ ...caller, signal: undefined }, file).catch(() => undefined);
    return escape(
      absolutePath([...normalNames(share.realPath), ...(names ?? [Buffer.from('?')]), ...(last ? [last] : [])]),
    );
  };
  return (await pathOf(handle, name)) + (to ? `->${await pathOf(to.handle, to.name)}` : '');
}

/** nfslog's record, which is FTP's xferlog. The field for a user name has the key's id. */
async function formatRecord({ transfer: { action, caller }, path, bytes, start, end }: Pending): Promise<string> {
  const [weekday, day = '', month, year, time] = new Date(end).toUTCString().split(/,? /);
  const date = [weekday, month, day.replace(/^0/, ' '), time, year];
  const direction = action === 'read' ? 'o' : action === 'write' ? 'i' : action;
  const { address = '-', keyId } = caller.peer ?? {};
  const what = [Math.round((end - start) / 1000), address, bytes, await path, 'b', '_', direction];
  return `${[...date, ...what, 'r', caller.uid, 'nfs', keyId ? 1 : 0, keyId ?? '*'].join(' ')}\n`;
}

/** The option `log`. One user's reads of a file within a second make one record, as do their writes. */
export class TransferLog {
  private pending = new Map<string | number, Pending>();
  private timer?: NodeJS.Timeout;
  private writing = Promise.resolve();

  constructor(private readonly log: Log) {}

  recorder(share: BackedExport, { file, isExtended }: LogTarget): (transfer: Transfer) => void {
    return (transfer) => {
      const { action, caller, handle, bytes } = transfer;
      if (bytes === undefined && !isExtended) return;
      const subject = [
        action,
        caller.uid,
        caller.peer?.address,
        caller.peer?.keyId,
        share.realPath,
        toByteString(handle),
      ];
      const key = bytes === undefined ? this.pending.size : subject.join(' ');
      const now = Date.now();
      const record = this.pending.get(key) ?? {
        file,
        transfer,
        path: describePath(share, transfer),
        bytes: 0,
        start: now,
      };
      this.pending.set(key, { ...record, bytes: record.bytes + (bytes ?? 0), end: now });
      this.timer ??= setTimeout(() => void this.flush(), FLUSH_MS).unref();
    };
  }

  /** Never rejects. Each write opens the file anew, so it can be rotated at any time. */
  flush(): Promise<void> {
    const records = [...this.pending.values()];
    this.pending = new Map();
    clearTimeout(this.timer);
    this.timer = undefined;
    return (this.writing = this.writing.then(() => this.write(records)));
  }

  private async write(records: Pending[]): Promise<void> {
    for (const file of new Set(records.map((record) => record.file))) {
      try {
        const lines = await Promise.all(records.filter((record) => record.file === file).map(formatRecord));
        await mkdir(dirname(file), { recursive: true, mode: 0o700 });
        await appendFile(file, lines.join(''), { mode: 0o600 });
      } catch (error) {
        this.log.error({ file, reason: messageOf(error) }, 'Could not write to a log of transfers');
      }
    }
  }
}
