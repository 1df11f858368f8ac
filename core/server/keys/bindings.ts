import * as z from 'zod';
import { configError } from '../../access/config-text';
import type { KeyTerms } from '../../access/policy';
import { deriveFromKey, keyId } from '../../link/keys';
import { hasVersion, parseJson } from '../state-files';

const VERSION = 1;

export interface Binding extends KeyTerms {
  /** An ISO 8601 time. */
  expires?: string;
}

/** A line of the bindings file. It holds the key itself only if that is bound, and else just names it. */
export interface KeyNote extends Binding {
  id: string;
  name?: string;
  key?: Buffer;
}

const label = { id: z.string(), name: z.string().optional() };
const lineSchema = z.union([
  z.strictObject({
    ...label,
    shares: z.array(z.string()).optional(),
    account: z.string().optional(),
    expires: z.iso.datetime().optional(),
    key: z.string().regex(/^[0-9a-f]{32}$/),
    check: z.string(),
  }),
  z.strictObject(label),
]);

export function isBound({ shares, account, expires }: Binding): boolean {
  return shares !== undefined || account !== undefined || expires !== undefined;
}

export function hasExpired({ expires }: Binding): boolean {
  return expires !== undefined && Date.now() >= Date.parse(expires);
}

/** Damage that drops a restriction and still leaves valid JSON must not pass. */
function checkOf(key: Buffer, { shares, account, expires }: Binding): string {
  return deriveFromKey(key, `binding ${JSON.stringify([shares, account, expires])}`).toString('hex', 0, 8);
}

function parseLine(line: string): KeyNote | undefined {
  const { data } = lineSchema.safeParse(parseJson(line));
  if (!data || !('key' in data)) return data;
  const { check, ...note } = { ...data, key: Buffer.from(data.key, 'hex') };
  return note.id === keyId(note.key) && check === checkOf(note.key, note) ? note : undefined;
}

/** Its errors quote nothing, since the lines hold keys. */
export function parseBindings(text: string, file: string): KeyNote[] {
  const damaged = (line: number, remedy: string): Error =>
    configError({ file, line }, `this line is damaged, or was edited. Restore the file from a backup, or ${remedy}`);
  const [header = '', ...lines] = text.split('\n').map((line) => line.trim());
  if (!hasVersion(parseJson(header), VERSION, file)) throw damaged(1, 'remove it, which revokes every bound key');
  return lines.flatMap((line, index) => {
    const note = line === '' ? [] : parseLine(line);
    if (!note) throw damaged(index + 2, 'delete the line and add the key again');
    return note;
  });
}

export function formatBindings(notes: KeyNote[]): string {
  const lines = notes.map(({ key, ...note }) => ({
    ...note,
    ...(key && { key: key.toString('hex'), check: checkOf(key, note) }),
  }));
  return [{ version: VERSION }, ...lines].map((line) => `${JSON.stringify(line)}\n`).join('');
}
