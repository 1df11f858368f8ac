import { realpath } from 'node:fs/promises';
import { relative } from 'node:path';
import type { Command } from 'commander';
import type { AgentClient } from '../agent/client';
import { locate } from '../agent/mounting/mount-table';
import { isWithin } from '../agent/paths';
import type { Params } from '../agent/schema';
import { UserError } from '../fs/user-error';
import { withAgent } from './agent-session';
import { asListing } from './listing';
import { print } from './output';
import { parsePath } from './values';

/** The path need not exist, so that a folder can be unpinned once it is gone, or while its workspace is unmounted. */
async function findInWorkspaces(agent: AgentClient, path: string): Promise<Params<'pin'>> {
  const { workspaces } = await agent.call('status', {});
  const target = await realpath(path).catch(async () => (await locate(path)).realPath);
  for (const { name, mountPoint } of workspaces.sort((a, b) => Number(b.mounted) - Number(a.mounted))) {
    const { realPath: root } = await locate(mountPoint);
    if (isWithin(target, root)) return { name, path: relative(root, target) };
  }
  throw new UserError('not-found', `${path} is not in any workspace. "gridmount status" shows their folders.`);
}

async function pin(path: string): Promise<void> {
  await withAgent(async (agent) => agent.call('pin', await findInWorkspaces(agent, path)));
  print(`Pinned ${path}. It is available offline.`);
}

async function unpin(path: string): Promise<void> {
  await withAgent(async (agent) => agent.call('unpin', await findInWorkspaces(agent, path)));
  print(`Unpinned ${path}.`);
}

export function addPinCommands(program: Command): void {
  program
    .command('pin')
    .description('fetch a folder or file, and keep it available offline')
    .argument('<path>', 'a path in a workspace', parsePath)
    .action(pin);
  program
    .command('unpin')
    .description('let the cache evict a pinned path again')
    .argument('<path>', 'a path that was pinned', parsePath)
    .action(unpin);
  asListing(program.command('pins'), {
    description: 'list what is pinned',
    fetch: async (agent, name) => (await agent.call('pins', { name })).map((path) => ({ path })),
    describe: ({ path }) => [path || '.'],
    remedies: () => [],
    whenEmpty: 'Nothing is pinned.',
  });
}
