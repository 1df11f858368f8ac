import { existsSync } from 'node:fs';
import type { KeyTerms } from '../../access/policy';
import type { Log } from '../../fs/log';
import { keyId, readKeyList } from '../../link/keys';
import { Watchlist } from '../watchlist';
import { hasExpired, isBound } from './bindings';
import { bindingsFileOf, combine, readBindings, type KnownKey } from './key-files';

/** The keys that are valid at this moment. */
export interface KeyRing {
  keys: () => Buffer[];
  termsOf: (keyId: string) => KeyTerms | undefined;
  reload(): void;
  close(): Promise<void>;
}

/** Reads a key list and its bindings, and again whenever they change. Rejects with a `UserError`. */
export async function followKeys(list: string, log: Log): Promise<KeyRing> {
  const watchlist = new Watchlist();
  const bindingsFile = await bindingsFileOf(list);
  await Promise.all([watchlist.add(list), watchlist.add(bindingsFile)]);
  let listed = await readKeyList(list, { mayBeEmpty: existsSync(bindingsFile) });
  let notes = await readBindings(list);
  let known = new Map<string, KnownKey>();
  const index = (): void => {
    known = new Map(combine(listed, notes).map((key) => [key.id, key]));
    for (const id of listed.map(keyId).filter((id) => isBound(known.get(id) ?? {}))) {
      log.warn({ keyId: id, list }, 'A bound key is also in the key list, where nothing binds it. Revoke it');
    }
  };
  index();
  watchlist.follow(async () => {
    await watchlist.add(await bindingsFileOf(list));
    // Damage to one file must not hold up a revocation in the other.
    const [newList, newNotes] = await Promise.allSettled([readKeyList(list, { mayBeEmpty: true }), readBindings(list)]);
    if (newList.status === 'fulfilled') listed = newList.value;
    if (newNotes.status === 'fulfilled') notes = newNotes.value;
    index();
    for (const outcome of [newList, newNotes]) if (outcome.status === 'rejected') throw outcome.reason;
    log.info({ keys: known.size }, 'Reloaded the keys');
  }, log);
  return {
    keys: () => [...known.values()].filter((key) => !hasExpired(key)).map(({ key }) => key),
    termsOf(id) {
      const key = known.get(id);
      return key && !hasExpired(key) ? key : undefined;
    },
    reload: () => watchlist.prompt(),
    close: () => watchlist.close(),
  };
}
