import { Command, CommanderError } from 'commander';
import { description, version } from '../../package.json';
import { toFailure } from '../agent/messages';
import { addWorkspaceCommands } from './add';
import { addAdminCommands } from './admin/commands';
import { addConflictsCommand } from './conflicts';
import { addDemoCommand } from './demo';
import { addDoctorCommand } from './doctor';
import { exitCodes } from './exit-codes';
import { addKeyCommand } from './key';
import { addMountingCommands } from './mounting';
import { printable, printError } from './output';
import { addPinCommands } from './pins';
import { addRefusedCommand } from './refused';
import { addServeCommand } from './serve';
import { addSettingsCommands } from './settings';
import { addStatusCommand } from './status';

const CLOSING_HELP = `
Getting started:
  on the server   gridmount key new lab.key
                  gridmount serve ~/work --keys lab.key
  on this machine gridmount add lab gridmount://HOST/PATH --at ~/lab --import-key lab.key
                  gridmount mount lab

Exit codes:
${Object.values(exitCodes)
  .map(({ code, meaning }) => `  ${String(code).padStart(2)}  ${meaning}`)
  .join('\n')}`;

function createProgram(): Command {
  const program = new Command('gridmount')
    .description(`${description}.`)
    .version(version)
    .exitOverride()
    .showHelpAfterError('Add --help to see how the command is used.')
    .configureOutput({ outputError: (text, write) => write(text.split('\n').map(printable).join('\n')) })
    .addHelpText('after', CLOSING_HELP);
  addDemoCommand(program);
  addWorkspaceCommands(program);
  addMountingCommands(program);
  addStatusCommand(program);
  addSettingsCommands(program);
  addConflictsCommand(program);
  addRefusedCommand(program);
  addPinCommands(program);
  addDoctorCommand(program);
  addKeyCommand(program);
  addServeCommand(program);
  addAdminCommands(program);
  return program;
}

function exitCodeAfter(error: unknown): number {
  // Commander has printed its help or its complaint already.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : exitCodes.usage.code;
  const { kind, message } = toFailure(error);
  printError(`gridmount: ${message}`);
  return exitCodes[kind].code;
}

// A reader such as `head` may leave early, and a closed terminal must not stop a flush.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

createProgram()
  // Under Electron's runtime, commander would otherwise take the script for the first argument.
  .parseAsync(process.argv, { from: 'node' })
  .catch((error: unknown) => (process.exitCode = exitCodeAfter(error)));
