import type { Command } from 'commander';
import type { AgentClient } from '../agent/client';
import { UserError } from '../fs/user-error';
import { parseWorkspaceUrl } from '../link/address';
import { withAgent } from './agent-session';
import { quit, unmount } from './mounting';
import { print } from './output';

/** The listeners stay, because one Ctrl-C under npm arrives twice and must not end the flush. */
function nextStopSignal(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => resolve());
  });
}

async function runDemo(agent: AgentClient, stopSignal: Promise<void>): Promise<void> {
  const { name } = await agent.call('addDemo', {});
  const { mountPoint, url } = await agent.call('mount', { name });
  print(
    `The demo workspace is mounted at ${mountPoint}`,
    `Its server keeps the files in ${parseWorkspaceUrl(url).path}`,
    'Work in the mounted folder with any program. Press Ctrl-C to send your changes and unmount.',
  );

  let stillMounted = true;
  agent.watch(({ workspaces }) => (stillMounted = workspaces.some((one) => one.name === name && one.mounted)));
  if (await Promise.race([agent.closed.then(() => true), stopSignal])) {
    if (!stillMounted) return print('Gridmount has stopped.');
    throw new UserError('internal', 'The agent stopped. Your changes are kept, and the next start sends them.');
  }

  // A shell that is still in the folder is the usual case here, and no reason to leave the demo mounted.
  await unmount(agent, name, { force: true });
  const { workspaces } = await agent.call('status', {});
  const agentIsNeeded = workspaces.some((one) => one.state !== 'unmounted' || one.pendingOperations > 0);
  if (!agentIsNeeded) await quit(agent, { keepUnsent: true });
}

export function addDemoCommand(program: Command): void {
  program
    .command('demo')
    .description('mount a sample workspace from a local server, until Ctrl-C')
    .action(() => {
      const stopSignal = nextStopSignal();
      return withAgent((agent) => runDemo(agent, stopSignal));
    });
}
