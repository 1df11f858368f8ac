import { ask } from '../stores/requests';

export interface IdRow {
  kind: 'uid' | 'gid';
  here: string;
  /** Empty for ids that become "nobody". */
  there: string;
}

/** The text is known to be a GVFS map. */
export function rowsOf(text: string): IdRow[] {
  const lines = text
    .replace(/#.*/g, '')
    .replace(/\\\r?\n/g, ' ')
    .split('\n');
  return lines.flatMap((line) => {
    const [kind, here, there = '-'] = line.trim().toLowerCase().split(/\s+/);
    return here && (kind === 'uid' || kind === 'gid') ? [{ kind, here, there: there === '-' ? '' : there }] : [];
  });
}

function plain(text: string): string {
  return text.trim().replace(/\s*[-–]\s*/, '-');
}

/** One line for each row, and an empty one for a row with nothing in it. */
export function textOf(rows: IdRow[]): string {
  const lines = rows.map(({ kind, here, there }) =>
    plain(here + there) ? `${kind} ${plain(here)} ${plain(there) || '-'}\n` : '\n',
  );
  return lines.join('').replace(/^\n+$/, '');
}

export interface RowProblem {
  /** From 1. */
  line: number;
  message: string;
}

export async function checkRows(rows: IdRow[]): Promise<RowProblem | undefined> {
  for (const [index, { here, there }] of rows.entries()) {
    const problem = (message: string): RowProblem => ({ line: index + 1, message });
    if (plain(here + there) === '') continue;
    if (!/^\d+(-\d+)?$/.test(plain(here)))
      return problem('write a number, or a range such as 1000-1099, for this computer.');
    if (!/^(\d*|-)$/.test(plain(there))) return problem('write one number for the server. A range starts at it.');
  }
  return ask('checkIdMap', { text: textOf(rows) });
}
