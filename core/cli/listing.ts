import type { Command } from 'commander';
import type { AgentClient } from '../agent/client';
import { withAgent } from './agent-session';
import { print, printJson } from './output';

interface Listing<T> {
  description: string;
  fetch: (agent: AgentClient, name: string) => Promise<T[]>;
  describe: (item: T) => string[];
  /** Printed under a workspace's items. */
  remedies: (name: string) => string[];
  whenEmpty: string;
}

async function list<T>(agent: AgentClient, listing: Listing<T>, name?: string, json?: boolean): Promise<void> {
  const names = name === undefined ? (await agent.call('status', {})).workspaces.map((one) => one.name) : [name];
  const all = await Promise.all(
    names.map(async (workspace) => ({ workspace, items: await listing.fetch(agent, workspace) })),
  );
  if (json) return printJson(all.flatMap(({ workspace, items }) => items.map((item) => ({ workspace, ...item }))));
  const groups = all.filter(({ items }) => items.length > 0);
  if (groups.length === 0) print(listing.whenEmpty);
  for (const { workspace, items } of groups) {
    print(`${workspace}:`);
    for (const line of [...items.flatMap(listing.describe), ...listing.remedies(workspace)]) print(`  ${line}`);
  }
}

/** Makes the command list the items of one workspace, or of all. */
export function asListing<T>(command: Command, listing: Listing<T>): void {
  command
    .description(listing.description)
    .argument('[name]', 'the workspace (default: all)')
    .option('--json', 'print JSON')
    .action((name: string | undefined, { json }: { json?: boolean }) =>
      withAgent((agent) => list(agent, listing, name, json)),
    );
}
