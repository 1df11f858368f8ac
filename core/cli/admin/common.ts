import { access, constants } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { Option } from 'commander';
import { gridmountPaths } from '../../agent/paths';
import { systemCode } from '../../fs/errors';
import { checkProtocol } from '../../server/shares/dfstab';
import type { Store } from '../../server/shares/model';
import { COMMAND_LINE, editStore } from '../../server/shares/store';
import { print, printError } from '../output';

export interface ChangeFlags {
  /** A dry run. */
  n?: boolean;
  v?: boolean;
}

/** Holds the store of shares, the dfstab, nfslog.conf and netgroup. */
export function sharesFolder(): string {
  return join(gridmountPaths().config, 'server');
}

export function serverStateDirectory(): string {
  return join(gridmountPaths().state, 'server');
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function protocolOption(letter: 'P' | 'F'): Option {
  return new Option(`-${letter} <protocol>`, 'the protocol, which is always nfs').argParser((protocol) => {
    checkProtocol(protocol, COMMAND_LINE);
    return 'nfs';
  });
}

/** A folder that is not there yet can be made if the nearest one above it can be written. */
async function mayWrite(folder: string): Promise<boolean> {
  try {
    await access(folder, constants.W_OK);
    return true;
  } catch (error) {
    return systemCode(error) === 'ENOENT' && mayWrite(dirname(folder));
  }
}

export async function changeShares(
  { n: dryRun, v: verbose }: ChangeFlags,
  edit: (store: Store) => unknown,
): Promise<void> {
  const folder = sharesFolder();
  const warnings = await editStore(folder, edit, { dryRun });
  printError(...warnings.map((warning) => `gridmount: warning: ${warning}`));
  if (!verbose) return;
  if (!dryRun) print(`Changed ${join(folder, 'shares')}.`);
  else
    print(`The command is valid, and you ${(await mayWrite(folder)) ? 'have' : 'do not have'} permission to run it.`);
}

/** Lines up the columns of all rows. */
export function printColumns(rows: string[][]): void {
  const widths: number[] = [];
  for (const row of rows) row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  for (const row of rows)
    print(
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    );
}
