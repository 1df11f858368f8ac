import { type Command, Option } from 'commander';
import type { Params } from '../agent/schema';
import { readKeyFile } from '../link/keys';
import { withAgent, withHints } from './agent-session';
import { print, shellWord } from './output';
import { withProgress } from './progress';
import { parsePath, parseSeconds, parseSize } from './values';

interface AddOptions {
  at: string;
  keyFile?: string;
  importKey?: string;
  via?: 'fuse' | 'nfs';
  writeThrough?: boolean;
  poll?: number;
  cacheSize?: number;
  offlineWait?: number;
}

const ADD_HELP = `
Addresses:
  gridmount://HOST[:PORT]/PATH          a server proxy ("gridmount serve")
  nfs://HOST[:PORT]/PATH[?mountport=N]  a plain NFSv3 server; also HOST:/PATH

Example:
  gridmount add lab gridmount://login1/home/ada --at ~/lab --import-key lab.key`;

async function keyFor({ keyFile, importKey }: AddOptions): Promise<Params<'add'>['key']> {
  if (importKey) return { source: 'keychain', hex: (await readKeyFile(importKey)).toString('hex') };
  return keyFile ? { source: 'file', path: keyFile } : undefined;
}

async function add(name: string, url: string, options: AddOptions): Promise<void> {
  const request: Params<'add'> = {
    name,
    url,
    mountPoint: options.at,
    key: await keyFor(options),
    via: options.via,
    writeThrough: options.writeThrough,
    pollSeconds: options.poll,
    cacheBytes: options.cacheSize,
    offlineWaitSeconds: options.offlineWait,
  };
  await withAgent((agent) => agent.call('add', request));
  print(`Added "${name}". To use it: gridmount mount ${shellWord(name)}`);
}

async function remove(name: string, { discardUnsent }: { discardUnsent?: boolean }): Promise<void> {
  await withAgent((agent) =>
    withHints(
      withProgress(agent, name, () => agent.call('remove', { name, discardUnsent })),
      {
        unsent: 'Nothing was removed. To throw that work away for good, add --discard-unsent.',
      },
    ),
  );
  print(`Removed "${name}". The files on the server are untouched.`);
}

export function addWorkspaceCommands(program: Command): void {
  program
    .command('add')
    .description('add a workspace')
    .argument('<name>', 'what to call it')
    .argument('<url>', "the server's address and the path there")
    .requiredOption('--at <dir>', 'the folder to mount it on: empty, or not there yet', parsePath)
    .addOption(
      new Option('--key-file <file>', 'read the session key from this file each time')
        .argParser(parsePath)
        .conflicts('importKey'),
    )
    .option('--import-key <file>', 'copy the session key from this file into the keychain', parsePath)
    .addOption(new Option('--via <way>', 'how to mount (default: fuse on Linux, else nfs)').choices(['fuse', 'nfs']))
    .option('--write-through', 'have every change wait for the server')
    .option('--poll <seconds>', 'how often to ask the server what changed (default: 5)', parseSeconds)
    .option('--cache-size <size>', 'the most disk space for file contents (default: 10G)', parseSize)
    .option('--offline-wait <seconds>', 'how long to wait for a server that is away (default: 30)', parseSeconds)
    .addHelpText('after', ADD_HELP)
    .action(add);
  program
    .command('remove')
    .description('unmount a workspace, and delete its settings, cache and keychain entry')
    .argument('<name>', 'the workspace')
    .option('--discard-unsent', 'throw away changes that the server does not have')
    .action(remove);
}
