import type { Identity } from '../fs/file-system';
import { getent } from './getent';

/** Each method resolves to undefined for an unknown name, and rejects only if it could not find out. */
export interface Databases {
  /** By name or uid, with supplementary groups. */
  account(name: string): Promise<Identity | undefined>;
  group(name: string): Promise<number | undefined>;
  /** A dotted address. */
  network(name: string): Promise<string | undefined>;
}

function fieldsOf(entry: string | undefined, separator: RegExp): string[] {
  return entry?.trim().split(separator) ?? [];
}

export const systemDatabases: Databases = {
  async account(name) {
    const [login, , uid, gid] = fieldsOf(await getent('passwd', name), /:/);
    if (login === undefined || !uid || !gid) return undefined;
    const groups = fieldsOf((await getent('initgroups', login))?.slice(login.length), /\s+/).filter(Boolean);
    return { uid: Number(uid), gid: Number(gid), groups: groups.map(Number) };
  },
  async group(name) {
    const gid = fieldsOf(await getent('group', name), /:/)[2];
    return gid ? Number(gid) : undefined;
  },
  network: async (name) => fieldsOf(await getent('networks', name), /\s+/)[1],
};

/** Asks about each name that exists once, however many shares use it. */
export function remembering(databases: Databases): Databases {
  const once = <T>(ask: (name: string) => Promise<T | undefined>): typeof ask => {
    const answers = new Map<string, T | undefined>();
    return async (name) => answers.get(name) ?? answers.set(name, await ask(name)).get(name);
  };
  return {
    account: once((name) => databases.account(name)),
    group: once((name) => databases.group(name)),
    network: once((name) => databases.network(name)),
  };
}
