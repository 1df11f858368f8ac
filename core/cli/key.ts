import type { Command } from 'commander';
import { writeNewKeyFile } from '../link/keys';
import { addKeyListCommands } from './admin/keys';
import { print } from './output';

export function addKeyCommand(program: Command): void {
  const key = program.command('key').description('manage session keys');
  key
    .command('new')
    .description('write a new 128-bit key to a file that only you can read')
    .argument('<file>', 'where to write it; an existing file is never overwritten')
    .action(async (file: string) => {
      await writeNewKeyFile(file);
      print(`Wrote a new session key to ${file}. The server and the client each need a copy.`);
    });
  addKeyListCommands(key);
}
