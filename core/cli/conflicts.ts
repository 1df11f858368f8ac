import { type Command, Option } from 'commander';
import { conflictChoices, type Params } from '../agent/schema';
import { shellWord } from '../fs/shell-word';
import { withAgent } from './agent-session';
import { asListing } from './listing';
import { print } from './output';
import { parseId } from './values';

type Choice = Params<'resolveConflict'>['keep'];

const outcomes: Record<Choice, string> = {
  mine: 'your version',
  theirs: "the server's version",
  both: 'both versions',
};

async function resolve(name: string, id: number, { keep }: { keep: Choice }): Promise<void> {
  await withAgent((agent) => agent.call('resolveConflict', { name, id, keep }));
  print(`Resolved conflict ${id}, keeping ${outcomes[keep]}.`);
}

export function addConflictsCommand(program: Command): void {
  const conflicts = program.command('conflicts').description('list and resolve conflicts with changes on the server');
  asListing(conflicts.command('list', { isDefault: true }), {
    description: 'list conflicts (the default)',
    fetch: (agent, name) => agent.call('conflicts', { name }),
    describe: ({ id, path, kind, time, message, copyPath }) => [
      `${id}  ${path} (${kind}, ${new Date(time).toLocaleString()})`,
      `    ${message}`,
      ...(copyPath === undefined ? [] : [`    Your version: ${copyPath}`]),
    ],
    remedies: (name) => [`To resolve one: gridmount conflicts resolve ${shellWord(name)} ID --keep mine|theirs|both`],
    whenEmpty: 'No conflicts.',
  });
  conflicts
    .command('resolve')
    .description('resolve a conflict')
    .argument('<name>', 'the workspace')
    .argument('<id>', "the conflict's number", parseId)
    .addOption(new Option('--keep <version>', 'which to keep').choices(conflictChoices).makeOptionMandatory())
    .action(resolve);
}
