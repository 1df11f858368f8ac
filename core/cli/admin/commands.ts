import type { Command } from 'commander';
import { addDfCommands } from './dfshares';
import { addExplainCommand } from './explain';
import { addInviteCommand } from './keys';
import { addShareallCommands, addShareCommand, addSharectlCommand, addUnshareCommand } from './share';
import { addSharemgrCommand } from './sharemgr';

export function addAdminCommands(program: Command): void {
  addInviteCommand(program);
  addSharemgrCommand(program);
  addShareCommand(program);
  addUnshareCommand(program);
  addShareallCommands(program);
  addSharectlCommand(program);
  addDfCommands(program);
  addExplainCommand(program);
}
