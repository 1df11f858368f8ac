import type { Command } from 'commander';
import type { Result } from '../agent/schema';
import { shellWord } from '../fs/shell-word';
import { withAgent } from './agent-session';
import { asListing } from './listing';
import { print } from './output';
import { parseId, parsePath } from './values';

export function describeRefusal({ id, operation, path, message, code }: Result<'refusals'>[number]): string {
  return `${id}  ${operation} ${path}: ${message} (${code})`;
}

export function refusalRemedies(name: string): string[] {
  const workspace = shellWord(name);
  return [
    `To try again:       gridmount refused retry ${workspace} [ID]`,
    `To save elsewhere:  gridmount refused save ${workspace} ID DESTINATION`,
    `To throw one away:  gridmount refused discard ${workspace} ID`,
  ];
}

/** A sync gives every refused change another try. */
async function retry(name: string, id: number | undefined): Promise<void> {
  await withAgent<unknown>((agent) =>
    id === undefined ? agent.call('sync', { name }) : agent.call('retry', { name, id }),
  );
  print(id === undefined ? 'The server has every change now.' : `The server has change ${id} now.`);
}

async function save(name: string, id: number, destination: string): Promise<void> {
  await withAgent((agent) => agent.call('saveElsewhere', { name, id, destination }));
  print(`Saved change ${id} as ${destination}. It will not be sent.`);
}

async function discard(name: string, id: number): Promise<void> {
  await withAgent((agent) => agent.call('discard', { name, id }));
  print(`Discarded change ${id}.`);
}

export function addRefusedCommand(program: Command): void {
  const refused = program.command('refused').description('list and deal with changes that the server refused');
  const onWorkspace = (name: string, description: string): Command =>
    refused.command(name).description(description).argument('<name>', 'the workspace');

  asListing(refused.command('list', { isDefault: true }), {
    description: 'list refused changes and their causes (the default)',
    fetch: (agent, name) => agent.call('refusals', { name }),
    describe: (refusal) => [describeRefusal(refusal)],
    remedies: refusalRemedies,
    whenEmpty: 'No refused changes.',
  });
  onWorkspace('retry', 'send a refused change again')
    .argument('[id]', "the change's number (default: all)", parseId)
    .action(retry);
  onWorkspace('save', 'copy what a change holds to a local place, and drop the change')
    .argument('<id>', "the change's number", parseId)
    .argument('<destination>', 'a new path outside every workspace', parsePath)
    .action(save);
  onWorkspace('discard', 'throw a change away for good')
    .argument('<id>', "the change's number", parseId)
    .action(discard);
}
