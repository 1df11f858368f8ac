import { messageOf } from '../fs/errors';
import { isPlainName } from '../fs/names';
import { parseAccessList, splitAtColons, type Compilation } from './access-list';
import { CHARSETS, loadCharset } from './charset';
import { EVERYONE } from './clients';
import { configError, quote, type Origin } from './config-text';
import type { Amendment, Export, Grant, Rule, SharedIds, Traits } from './policy';
import { compileAnonymous, compileMappings, compileRoot } from './share-ids';
import { formatOption, IMPLEMENTED_MODES, isForEveryone, type OptionSets, type Properties } from './share-options';

interface Admitted {
  text: string;
  list?: string;
  access: Grant['access'];
}

/** In the order that decides: `ro=` and `rw=` as written, and then what holds for everyone else. */
function admittedBy(properties: Properties, { origin }: Compilation): Admitted[] {
  const given = [...properties].filter(([name, value]) => (name === 'ro' || name === 'rw') && value !== 'false');
  const all = given.map(([name, value]): Admitted => {
    const access = name === 'ro' ? 'read-only' : 'read-write';
    return { text: formatOption([name, value]), list: isForEveryone(value) ? undefined : value, access };
  });
  const forEveryone = all.filter(({ list }) => list === undefined);
  if (forEveryone.length > 1) throw configError(origin, 'ro and rw cannot both apply to every host. Keep one');
  if (all.length > 0) return [...all.filter(({ list }) => list !== undefined), ...forEveryone];
  if (properties.get('none') === '*') return [];
  if (properties.has('rw')) return [{ text: 'rw=false', access: 'read-only' }];
  return [{ text: 'rw (the default)', access: 'read-write' }];
}

async function compileCharsets(properties: Properties, compilation: Compilation): Promise<Amendment[]> {
  const amendments: Amendment[] = [];
  for (const [name, list] of [...properties].filter(([option]) => CHARSETS.has(option))) {
    const charset = await loadCharset(name).catch((error: unknown) => {
      throw configError(compilation.origin, `${messageOf(error)}. Install it, or leave out ${name}`);
    });
    const client = await parseAccessList(list, compilation);
    amendments.push({ text: `${name}=${list}`, client, apply: (grant) => ({ charset, ...grant }) });
  }
  return amendments;
}

interface Common {
  ids: SharedIds;
  mappings: Amendment[];
  /** Every `none=` list of the share. A host that is shut out cannot come in by choosing another mode. */
  denied: string[];
}

async function compileClause(
  [security, properties]: [string, Properties],
  { ids, mappings, denied }: Common,
  compilation: Compilation,
): Promise<Rule[]> {
  const { origin } = compilation;
  if (!/^\d{1,10}$/.test(properties.get('window') ?? '0')) throw configError(origin, 'window is a number of seconds');
  const amendments = [
    ...(await compileRoot(properties, compilation)),
    ...mappings,
    ...(await compileCharsets(properties, compilation)),
  ];
  const denials = denied.map((list): Admitted => ({ text: `none=${list}`, list, access: 'none' }));
  const rules: Rule[] = [];
  for (const { text, list, access } of [...denials, ...admittedBy(properties, compilation)]) {
    const client = list === undefined ? EVERYONE : await parseAccessList(list, compilation);
    const grant = { access, reservedPort: false, relativeLinks: false, ids: { ...ids } };
    grant.ids.isUnauthenticated = security === 'none';
    rules.push({ client, grant, origin, security, text, amendments });
  }
  if (IMPLEMENTED_MODES.includes(security)) return rules;
  compilation.warn(`the security mode ${security} is not implemented, so it admits no one`);
  return [];
}

function compileTraits(general: Properties, modes: string[], origin: Origin): Traits {
  const isSet = (name: string): boolean => general.get(name) === 'true';
  const [index, log = 'false'] = [general.get('index'), general.get('log')];
  if (index !== undefined && !isPlainName(Buffer.from(index))) {
    throw configError(origin, `index takes the name of a file, and ${quote(index)} is not one`);
  }
  return {
    modes,
    isHidden: !isSet('nohide'),
    isPublic: isSet('public'),
    noSubfolders: isSet('nosub'),
    noSetIds: isSet('nosuid'),
    hidesUnreadable: isSet('abe'),
    asyncWrites: isSet('asyncwrites'),
    index: index === undefined ? undefined : Buffer.from(index),
    logTag: log === 'false' ? undefined : log === 'true' ? 'global' : log,
  };
}

/** Compiles a share's effective options, by share_nfs's rules. Throws a `UserError` for what it cannot understand. */
export async function compileShare(path: Buffer, options: OptionSets, compilation: Compilation): Promise<Export> {
  const { general, security } = options;
  const clauses: [string, Properties][] = security.size > 0 ? [...security] : [['sys', general]];
  const denied = new Set(clauses.flatMap(([, properties]) => properties.get('none') ?? []));
  denied.delete('*');
  const common = {
    ids: await compileAnonymous(general, compilation),
    mappings: await compileMappings(general, compilation),
    denied: [...denied],
  };
  const rules: Rule[] = [];
  for (const clause of clauses) rules.push(...(await compileClause(clause, common, compilation)));
  const modes = clauses.map(([mode]) => mode);
  const used = clauses.flatMap(([, properties]) => [...properties.keys()].filter((name) => CHARSETS.has(name)));
  const charsets = await Promise.all(used.map(loadCharset));
  return {
    path,
    rules,
    origin: compilation.origin,
    traits: { ...compileTraits(general, modes, compilation.origin), charsets },
  };
}

/** A share that admits no one, and still keeps the clients of a share around it out. */
export function closedShare(path: Buffer, origin: Origin): Export {
  return { path, rules: [], origin, traits: compileTraits(new Map(), ['sys'], origin) };
}

/** The clients that showmount lists for an export. None stands for everyone. */
export function listedClients({ rules, traits }: Export): string[] {
  const admitted = rules.filter(({ grant }) => grant.access !== 'none').map(({ client }) => client);
  if (!traits) return admitted.map(({ text }) => text);
  if (admitted.includes(EVERYONE)) return [];
  return admitted.length > 0 ? [...new Set(admitted.flatMap(({ text }) => splitAtColons(text)))] : ['-*'];
}
