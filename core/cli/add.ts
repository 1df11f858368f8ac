import type { Command } from 'commander';
import type { Params } from '../agent/schema';
import { shellWord } from '../fs/shell-word';
import { withAgent, withHints } from './agent-session';
import { print } from './output';
import { withProgress } from './progress';
import { keyFor, tuningFor, type TuningOptions, withTuningOptions } from './settings';
import { parsePath } from './values';

interface AddOptions extends TuningOptions {
  at: string;
}

const ADD_HELP = `
Addresses:
  gridmount://HOST[:PORT]/PATH          a server proxy ("gridmount serve")
  ssh://[USER@]HOST[:PORT]/PATH         any Linux host that you can ssh to; /~ is your home
  nfs://HOST[:PORT]/PATH[?mountport=N]  a plain NFSv3 server; also HOST:/PATH

Example:
  gridmount add lab gridmount://login1/home/ada --at ~/lab --import-key lab.key`;

async function add(name: string, url: string, options: AddOptions): Promise<void> {
  const request: Params<'add'> = {
    name,
    url,
    mountPoint: options.at,
    key: await keyFor(options),
    ...(await tuningFor(options)),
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
  withTuningOptions(
    program
      .command('add')
      .description('add a workspace')
      .argument('<name>', 'what to call it')
      .argument('<url>', "the server's address and the path there")
      .requiredOption('--at <dir>', 'the folder to mount it on: empty, or not there yet', parsePath),
  )
    .addHelpText('after', ADD_HELP)
    .action(add);
  program
    .command('remove')
    .description('unmount a workspace, and delete its settings, cache and keychain entry')
    .argument('<name>', 'the workspace')
    .option('--discard-unsent', 'throw away changes that the server does not have')
    .action(remove);
}
