import type { Identity } from '../fs/file-system';
import { parseAccessList, type Compilation } from './access-list';
import { configError, quote } from './config-text';
import { parseId } from './id-map';
import { NOBODY, type Amendment, type IdMapping, type SharedIds } from './policy';
import type { Properties } from './share-options';

const ROOT: Identity = { uid: 0, gid: 0, groups: [] };
const NUMERIC = /^-?\d+$/;

/** A number serves as the gid too, as it does on illumos. A name brings the account's groups. */
async function parseAccount(text: string, { origin, databases }: Compilation): Promise<Identity> {
  if (NUMERIC.test(text)) return { uid: parseId(text, origin), gid: parseId(text, origin), groups: [] };
  const account = await databases.account(text);
  if (!account) throw configError(origin, `there is no user ${quote(text)} on this machine`);
  return account;
}

async function parseMappedId(text: string, kind: 'uids' | 'gids', compilation: Compilation): Promise<number> {
  if (kind === 'uids' || NUMERIC.test(text)) return (await parseAccount(text, compilation)).uid;
  const gid = await compilation.databases.group(text);
  if (gid === undefined) throw configError(compilation.origin, `there is no group ${quote(text)} on this machine`);
  return gid;
}

function amendIds(change: (ids: SharedIds) => Partial<SharedIds>): Amendment['apply'] {
  return (grant) => (grant.ids.kind === 'shared' ? { ...grant, ids: { ...grant.ids, ...change(grant.ids) } } : grant);
}

async function parseMapping(text: string, option: string, compilation: Compilation): Promise<Amendment> {
  const [, from = '', to = '', list] = /^\s*([^:]*):([^:]*):(.+)$/s.exec(text) ?? [];
  if (!list) throw configError(compilation.origin, `${quote(text)} in ${option} is not [CLIENT]:[SERVER]:ACCESS-LIST`);
  const kind = option === 'uidmap' ? 'uids' : 'gids';
  const mapping: IdMapping = {
    client: from === '*' ? 'all' : from === '' ? 'unknown' : await parseMappedId(from, kind, compilation),
    server: to === '-1' ? 'refused' : to === '' ? NOBODY : await parseMappedId(to, kind, compilation),
  };
  return {
    text: `${option}=${text}`,
    client: await parseAccessList(list, compilation),
    apply: amendIds((ids) => ({ [kind]: [...ids[kind], mapping] })),
  };
}

/** `uidmap=` and `gidmap=`. */
export async function compileMappings(properties: Properties, compilation: Compilation): Promise<Amendment[]> {
  const amendments: Amendment[] = [];
  for (const option of ['uidmap', 'gidmap']) {
    for (const text of properties.get(option)?.split('~') ?? []) {
      amendments.push(await parseMapping(text, option, compilation));
    }
  }
  return amendments;
}

/** `root=` and `root_mapping=`. */
export async function compileRoot(properties: Properties, compilation: Compilation): Promise<Amendment[]> {
  const [list, mapping] = [properties.get('root'), properties.get('root_mapping')];
  const root = mapping === undefined ? ROOT : await parseAccount(mapping, compilation);
  if (list === undefined) return [];
  const text = `root=${list}${mapping === undefined ? '' : `,root_mapping=${mapping}`}`;
  return [{ text, client: await parseAccessList(list, compilation), apply: amendIds(() => ({ root })) }];
}

/** `anon=`. */
export async function compileAnonymous(properties: Properties, compilation: Compilation): Promise<SharedIds> {
  const text = properties.get('anon') ?? String(NOBODY);
  const anonymous = text === '-1' ? 'refused' : await parseAccount(text, compilation);
  return { kind: 'shared', anonymous, isUnauthenticated: false, uids: [], gids: [] };
}
