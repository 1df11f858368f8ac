import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import type { GivenKey } from '../../core/agent/schema';
import { UserError } from '../../core/fs/user-error';
import { parseWorkspaceUrl } from '../../core/link/address';
import { parseInvitation } from '../../core/link/invitation';
import { parseKey, readKeyFile } from '../../core/link/keys';
import type { KeyChoice, RequestResult } from '../shared/schema';

export function required(text: string, request: string): string {
  if (text.trim() === '') throw new UserError('usage', request);
  return text.trim();
}

export function fullPath(typed: string): string {
  const path = typed.replace(/^~(?=$|[/\\])/, () => homedir());
  if (!isAbsolute(path)) throw new UserError('usage', `Give the full path, such as ${join('~', typed)}.`);
  return path;
}

/** People type `HOST` for a server proxy and `USER@HOST` for ssh, as well as whole addresses. */
function withScheme(text: string): string {
  if (/^[a-z][a-z0-9+-]*:\/\//i.test(text)) return text;
  if (/^[^/]*@/.test(text)) return `ssh://${text.replace(/:(?=\/|$)/, '')}`;
  return text.includes(':/') ? `nfs://${text.replace(':/', '/')}` : `gridmount://${text}`;
}

/** Takes an invitation too, and an address with no path, which a later step chooses. */
export function readAddress(typed: string): RequestResult<'readAddress'> {
  const invitation = parseInvitation(typed);
  const url = invitation?.url ?? withScheme(required(typed, 'Enter the server’s address, or paste an invitation.'));
  const [, origin = '', path = '', query = ''] = /^([^:]*:\/\/[^/?]*)([^?]*)(.*)$/s.exec(url) ?? [];
  const address = parseWorkspaceUrl(`${origin}${path || '/'}${query}`);
  const { scheme, host } = address;
  return { scheme, host, origin, query, path: path ? address.path : undefined, isInvitation: invitation !== undefined };
}

function pastedKey(text: string): Buffer {
  const invitation = parseInvitation(required(text, 'Paste the key, or the whole invitation.'));
  if (invitation) return invitation.key;
  if (!/^[0-9a-f]{32}$/i.test(text.replace(/\s/g, ''))) {
    throw new UserError('usage', 'That is not a session key, which is 32 digits from 0–9 and a–f. Copy it again.');
  }
  return parseKey(Buffer.from(text), 'the pasted key');
}

export async function givenKey(choice: KeyChoice): Promise<GivenKey> {
  if (choice.from === 'text') return { source: 'keychain', hex: pastedKey(choice.text).toString('hex') };
  const path = fullPath(required(choice.path, 'Choose the key file that your administrator gave you.'));
  const key = await readKeyFile(path).catch(({ kind, message }: UserError) => {
    throw new UserError(kind, message.replace(/Make a key with .*/, 'If you have no key, choose Generate.'));
  });
  return choice.keepInFile ? { source: 'file', path } : { source: 'keychain', hex: key.toString('hex') };
}
