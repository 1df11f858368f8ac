import { chmodSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { Command, CommanderError } from 'commander';
import { onTestFinished, vi } from 'vitest';
import { systemDatabases, type Databases } from '../../core/access/databases';
import { Guard } from '../../core/access/guard';
import type { Resolver } from '../../core/access/resolver';
import { parseShareOptions } from '../../core/access/share-options';
import { addAdminCommands } from '../../core/cli/admin/commands';
import { addKeyCommand } from '../../core/cli/key';
import type { Caller } from '../../core/fs/file-system';
import type { Log } from '../../core/fs/log';
import { UserError } from '../../core/fs/user-error';
import { startServerProxy, type ServerProxyOptions } from '../../core/server/proxy';
import { conductOf } from '../../core/server/settings';
import { shareFolder } from '../../core/server/shares/sharing';
import { COMMAND_LINE, editStore } from '../../core/server/shares/store';
import { openSource } from '../../core/server/sources';
import { from } from '../access/fixtures';
import { bytes, Workbench } from '../contract/workbench';
import { user } from '../server/fixtures';
import { scratch } from '../support/scratch';

const NAMED = ['hosta', 'hostb', 'hostc', 'terra', 'luna', 'sys-01', 'client1', 'client2', 'client3', 'client4'];
const HOSTS = [
  ...NAMED,
  'mydomain',
  'myhost.mydomain.mycompany.com',
  'mydomain.mycompany.com',
  'notmydomain.mycompany.com',
];
const ADDRESSES = Object.fromEntries(HOSTS.map((name, index) => [name, `192.0.2.${index + 1}`]));
/** Its reverse name is somebody else's. */
export const LIAR = '192.0.2.66';
export const [JOE, ANN, STAFF] = [user(2001, 2001, 50), user(2002, 2002, 60), 50];

export const resolver: Resolver = {
  async addressesOf(name) {
    if (name === 'down') throw new Error('timed out');
    return ADDRESSES[name] ? [ADDRESSES[name]] : [];
  },
  namesOf: async (address) =>
    address === LIAR ? ['terra', 'myhost.mydomain.mycompany.com'] : HOSTS.filter((name) => ADDRESSES[name] === address),
  netgroup: async (name) =>
    ({ engineering: ['TERRA', 'luna'], group1: ['hosta'], group2: ['hosta', 'hostb'] })[name] ?? [],
};

export const databases: Databases = {
  account: async (name) => ({ joe: JOE, ann: ANN, root: user(0) })[name],
  group: async (name) => ({ staff: STAFF })[name],
  network: async (name) => ({ mynet: '172.16.0.0', theothernet: '172.17.128.0' })[name],
};

export const at = (host: string, identity = user(1000), keyId?: string): Caller =>
  from(ADDRESSES[host] ?? host, identity, 700, keyId);

/** Runs the command line in this process. */
async function runCommand(home: string, args: string[]) {
  const output = { stdout: '', stderr: '' };
  vi.stubEnv('GRIDMOUNT_HOME', home);
  const spies = (['stdout', 'stderr'] as const).map((name) =>
    vi.spyOn(process[name], 'write').mockImplementation((text) => ((output[name] += text), true)),
  );
  const account = vi.spyOn(systemDatabases, 'account').mockImplementation(databases.account);
  const program = new Command('gridmount').exitOverride();
  addKeyCommand(program);
  addAdminCommands(program);
  try {
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError && error.exitCode === 0)) throw error;
  } finally {
    [...spies, account].forEach((spy) => spy.mockRestore());
    vi.unstubAllEnvs();
  }
  return output;
}

/** A server's home, and a tree in which a path such as `/export` of the manuals is made on first use. */
export function makeOffice() {
  const top = scratch();
  const [home, tree] = [join(top, 'home'), join(top, 'tree')];
  const [sharesFolder, stateDirectory] = [join(home, 'config/server'), join(home, 'state/server')];
  for (const folder of [sharesFolder, stateDirectory]) mkdirSync(folder, { recursive: true });
  const logged: Record<string, unknown>[] = [];
  const note = (fields, message) => void logged.push({ ...fields, message });
  const log: Log = { debug: note, info: note, warn: note, error: note };
  const surroundings = { stateDirectory, log, resolver, databases };

  function folder(path: string) {
    if (mkdirSync(tree + path, { recursive: true })) chmodSync(tree + path, 0o777);
    return tree + path;
  }

  /** Words that start with one slash are paths in the tree, and with two, paths as they are. */
  async function run(line: string) {
    const words = [...line.matchAll(/"([^"]*)"|\S+/g)].map(([word, quoted]) => quoted ?? word);
    const args = words.map((word) =>
      word.startsWith('//') ? word.slice(1) : word.startsWith('/') ? folder(word) : word,
    );
    const { stdout, stderr } = await runCommand(home, args);
    return { stdout: stdout.replaceAll(tree, ''), stderr: stderr.replaceAll(tree, ''), raw: stdout };
  }

  return {
    ...{ top, home, tree, sharesFolder, stateDirectory, logged, folder, run },
    keyList: join(top, 'keys'),
    /** Runs each, and gives the lines that the last one prints. */
    async lines(...commands: string[]) {
      let stdout = '';
      for (const command of commands) ({ stdout } = await run(command));
      return stdout.split('\n').filter(Boolean);
    },
    /** The message with which a command is refused. */
    refusal: (line: string) =>
      run(line).then(
        () => 'it succeeded',
        (error) =>
          error instanceof UserError || error instanceof CommanderError ? error.message : Promise.reject(error),
      ),
    /** `share -o`, with the made-up users and networks. */
    async share(path: string, options = '') {
      const request = { path: folder(path), options: parseShareOptions(options, COMMAND_LINE), isTransient: true };
      return editStore(sharesFolder, (store) => shareFolder(store, { ...request, origin: COMMAND_LINE }), {
        databases,
      });
    },
    /** A guard over the shares as they are now. */
    async guard() {
      const source = await openSource({ sharesFolder }, false, surroundings);
      onTestFinished(source.close);
      const guard = new Guard({
        ...surroundings,
        ...source,
        conduct: conductOf(source.settings!),
        secret: bytes('secret'),
      });
      const mount = async (path: string, caller = at('hosta')) =>
        new Workbench({ fs: guard, caller, root: await guard.mount(caller, bytes(tree + path)) });
      return { guard, mount, close: source.close };
    },
    async serve(options: Partial<ServerProxyOptions> = {}) {
      const proxy = await startServerProxy({
        ...surroundings,
        source: { sharesFolder },
        keys: 'none',
        port: 0,
        ...options,
      });
      onTestFinished(proxy.close);
      return proxy;
    },
  };
}

export type Office = ReturnType<typeof makeOffice>;

/** What a caller gets on a share, in short: `none`, `rw 1000` or `ro 0`. */
export async function outcome(office: Office, guard: Guard, path: string, caller: Caller) {
  try {
    const { readOnly, uid } = await guard.standing(caller, await guard.mount(caller, bytes(office.tree + path)));
    return `${readOnly ? 'ro' : 'rw'} ${uid}`;
  } catch (error) {
    return { ACCES: 'none', NOENT: 'unshared' }[(error as { code: string }).code] ?? (error as { code: string }).code;
  }
}
