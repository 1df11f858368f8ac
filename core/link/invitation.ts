import { UserError } from '../fs/user-error';
import { parseWorkspaceUrl } from './address';
import { parseKey } from './keys';

export interface Invitation {
  /** `gridmount://HOST:PORT/PATH`. */
  url: string;
  key: Buffer;
}

/** Leaves no character that a mail program, a shell or `parseInvitation` would take for something else. */
function escapePath(path: string): string {
  const escape = (character: string): string => `%${character.charCodeAt(0).toString(16).toUpperCase()}`;
  return encodeURIComponent(path)
    .replace(/[!'()*]/g, escape)
    .replaceAll('%2F', '/');
}

/** The URL of a path on a server proxy. */
export function gridmountUrl({ host, port, path }: { host: string; port: number; path: string }): string {
  return `gridmount://${host.includes(':') ? `[${host.replace('%', '%25')}]` : host}:${port}${escapePath(path)}`;
}

function normalUrl(url: string): string {
  const address = parseWorkspaceUrl(url);
  if (address.scheme !== 'gridmount') throw new UserError('usage', 'An invitation needs a gridmount:// address.');
  return gridmountUrl(address);
}

/** One line that holds the key, so it is as secret as the key is. */
export function formatInvitation({ url, key }: Invitation): string {
  return `${normalUrl(url)}#key=${key.toString('hex')}`;
}

/** Does not repeat the text, which holds a key. */
function damaged(problem: string): UserError {
  return new UserError('usage', `The invitation is damaged: ${problem}. Copy the whole line again.`);
}

/** Undefined if the text is no invitation. Throws a `UserError` if it is a damaged one. */
export function parseInvitation(text: string): Invitation | undefined {
  // An invitation has no spaces or quotes of its own, so any that are there came from mail or chat.
  const line = text.replace(/^\s*(>\s*)+/gm, '').replace(/[\s\u00ad\u200b-\u200d]/g, '');
  const bare = line.replace(/^[<"'`“‘]+/, '').replace(/[>"'`”’.]{1,4}$/, '');
  const [, url, digits = ''] = /^(.*?)(?:#|%23)key=(.*)$/i.exec(bare) ?? [];
  if (url === undefined) return undefined;
  if (!/^gridmount:\/\//i.test(url)) throw damaged('it does not start with gridmount://');
  if (!/^(?:(?!00)[0-9a-f]{2}){16}$/i.test(digits)) throw damaged('its key is cut short or garbled');
  try {
    return { url: normalUrl(url), key: parseKey(Buffer.from(digits), 'the invitation') };
  } catch {
    throw damaged('its address is cut short or garbled');
  }
}
