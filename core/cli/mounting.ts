import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import type { AgentClient } from '../agent/client';
import { describePending, hasUnsent } from '../agent/pending';
import type { Leaving, WorkspaceStatus } from '../agent/schema';
import { countOf } from '../fs/amounts';
import { withAgent, withHints } from './agent-session';
import { print } from './output';
import { withProgress } from './progress';

const AGENT_EXIT_WAIT_MS = 5000;

const leavingHints = {
  unsent: 'To go ahead and send it next time, add --keep-unsent.',
  busy: 'To detach it regardless, add --force.',
};

function printLeftovers(workspace: WorkspaceStatus): void {
  const { name, conflicts } = workspace;
  if (hasUnsent(workspace)) print(`"${name}" keeps ${describePending(workspace)} here, to be sent next time.`);
  if (conflicts > 0) print(`"${name}" has ${countOf(conflicts, 'conflict')}. See: gridmount conflicts`);
}

async function mount(name: string): Promise<void> {
  const workspace = await withAgent((agent) => agent.call('mount', { name }));
  print(`Mounted "${name}" at ${workspace.mountPoint}`);
  if (workspace.error) print(`Working offline, from the cache. ${workspace.error.message}`);
}

export async function unmount(agent: AgentClient, name: string, leaving: Leaving): Promise<void> {
  const workspace = await withProgress(agent, name, () => agent.call('unmount', { name, ...leaving }));
  print(`Unmounted "${name}".`);
  printLeftovers(workspace);
}

async function sync(name: string): Promise<void> {
  const workspace = await withAgent((agent) => withProgress(agent, name, () => agent.call('sync', { name })));
  print(`The server has every change to "${name}" up to now.`);
  printLeftovers({ ...workspace, pendingOperations: 0, pendingBytes: 0 });
}

async function refresh(name: string): Promise<void> {
  await withAgent((agent) => agent.call('refresh', { name }));
  print(`Checked "${name}" against the server.`);
}

export async function quit(agent: AgentClient, leaving: Leaving): Promise<void> {
  const { workspaces } = await withProgress(agent, undefined, () => agent.call('quit', leaving));
  await Promise.race([agent.closed, sleep(AGENT_EXIT_WAIT_MS, undefined, { ref: false })]);
  workspaces.forEach(printLeftovers);
  print('Gridmount has stopped.');
}

function withLeavingOptions(command: Command): Command {
  return command
    .option('--keep-unsent', 'go ahead even if the server cannot take everything; the rest is sent next time')
    .option('--force', 'detach a folder that programs still use; their next read or write fails');
}

export function addMountingCommands(program: Command): void {
  const onWorkspace = (name: string, description: string): Command =>
    program.command(name).description(description).argument('<name>', 'the workspace');

  onWorkspace('mount', 'mount a workspace, from its cache if the server is away').action(mount);
  withLeavingOptions(onWorkspace('unmount', 'send every change to the server, then unmount')).action(
    (name: string, leaving: Leaving) => withAgent((agent) => withHints(unmount(agent, name, leaving), leavingHints)),
  );
  onWorkspace('sync', "wait until every change is on the server's disk").action(sync);
  onWorkspace('refresh', 'check everything cached against the server again').action(refresh);
  withLeavingOptions(program.command('quit').description('send every change, unmount all and stop the agent')).action(
    (leaving: Leaving) => withAgent((agent) => withHints(quit(agent, leaving), leavingHints)),
  );
}
