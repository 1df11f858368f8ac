import { existsSync } from 'node:fs';
import { quote, readConfigText } from '../../access/config-text';
import { UserError } from '../../fs/user-error';
import { keyId, readKeyList } from '../../link/keys';
import { realFile, replaceFile, whileLocked } from '../editing';
import { formatBindings, isBound, parseBindings, type Binding, type KeyNote } from './bindings';

// GVFS's key list holds the keys that are not bound. A bound key is only in the bindings file beside it, so whatever
// reads the list alone, or finds that file gone, does not know the key at all.

export type KnownKey = KeyNote & { key: Buffer };

export async function bindingsFileOf(list: string): Promise<string> {
  return `${await realFile(list)}.bindings`;
}

export async function readBindings(list: string): Promise<KeyNote[]> {
  const file = await bindingsFileOf(list);
  return existsSync(file) ? parseBindings(await readConfigText(file), file) : [];
}

export function combine(listed: Buffer[], notes: KeyNote[]): KnownKey[] {
  const keys = new Map(listed.map((key): [string, KnownKey] => [keyId(key), { id: keyId(key), key }]));
  for (const note of notes) {
    const key = note.key ?? keys.get(note.id)?.key;
    if (key) keys.set(note.id, { ...keys.get(note.id), ...note, key });
  }
  return [...keys.values()];
}

export async function readKeys(list: string): Promise<KnownKey[]> {
  return combine(await readKeyList(list, { mayBeEmpty: true }), await readBindings(list));
}

export function findKey(keys: KnownKey[], nameOrId: string, list: string): KnownKey {
  const found = keys.find(({ id }) => id === nameOrId) ?? keys.find(({ name }) => name === nameOrId);
  if (found) return found;
  // Not repeated, since it could be a key that was pasted by mistake.
  throw new UserError('not-found', `${list} has no key of that name or id. "gridmount key list" shows them.`);
}

/** Writes only the files that differ, and the list first: a key is revoked before it loses its name. */
async function changeKeys<T>(given: string, change: (keys: KnownKey[]) => Promise<T>): Promise<T> {
  const list = await realFile(given);
  return whileLocked(list, async () => {
    const listed = existsSync(list) ? await readKeyList(list, { mayBeEmpty: true }) : undefined;
    const keys = combine(listed ?? [], await readBindings(list));
    const result = await change(keys);
    const unbound = Buffer.concat(keys.filter((known) => !isBound(known)).map(({ key }) => key));
    if (!listed || !unbound.equals(Buffer.concat(listed))) await replaceFile(list, unbound);
    const notes = keys.flatMap(({ key, ...note }) => (isBound(note) ? { ...note, key } : note.name ? note : []));
    await replaceFile(await bindingsFileOf(list), formatBindings(notes), list);
    return result;
  });
}

/** `deliver` runs once the key is known to be acceptable, and before it is stored. */
export function addKey(
  list: string,
  wanted: Binding & { key: Buffer; name?: string },
  deliver?: () => Promise<void>,
): Promise<KnownKey> {
  return changeKeys(list, async (keys) => {
    const added = { id: keyId(wanted.key), ...wanted };
    if (keys.some(({ id }) => id === added.id)) {
      throw new UserError('usage', `${list} has this key already, as ${added.id}. To bind it anew, revoke it first.`);
    }
    if (added.name !== undefined && keys.some(({ name }) => name === added.name)) {
      throw new UserError('usage', `${list} has a key named ${quote(added.name)}. Revoke it, or choose another name.`);
    }
    await deliver?.();
    keys.push(added);
    return added;
  });
}

export async function revokeKey(list: string, nameOrId: string): Promise<KnownKey> {
  // A mistyped path must not be taken for a new list.
  await readKeyList(list, { mayBeEmpty: true });
  return changeKeys(list, async (keys) => {
    const revoked = findKey(keys, nameOrId, list);
    keys.splice(keys.indexOf(revoked), 1);
    return revoked;
  });
}
