import { countOf, formatBytes } from '../core/fs/amounts';

export function formatRate(bytesPerSecond: number): string {
  return `${bytesPerSecond < 1000 ? '0 kB' : formatBytes(bytesPerSecond)}/s`;
}

export function formatDuration(seconds: number): string {
  if (seconds < 90) return countOf(seconds, 'second');
  return seconds < 5400 ? countOf(Math.round(seconds / 60), 'minute') : countOf(Math.round(seconds / 3600), 'hour');
}

/** The date is left out for today. */
export function formatTime(time: number | string): string {
  const date = new Date(time);
  if (Number.isNaN(date.getTime())) return '';
  const isToday = date.toDateString() === new Date().toDateString();
  return date.toLocaleString(
    undefined,
    isToday ? { timeStyle: 'medium' } : { dateStyle: 'medium', timeStyle: 'short' },
  );
}

export function shortened(path: string, homeFolder: string): string {
  return path.startsWith(`${homeFolder}/`) ? `~${path.slice(homeFolder.length)}` : path;
}

const operations: Record<string, { doing: string; done: string }> = {
  write: { doing: 'Upload', done: 'Uploaded' },
  create: { doing: 'New file', done: 'Created' },
  mkdir: { doing: 'New folder', done: 'Created' },
  remove: { doing: 'Delete', done: 'Deleted' },
  rename: { doing: 'Move', done: 'Moved' },
  link: { doing: 'Link', done: 'Linked' },
};

export function wordsFor(operation: string): { doing: string; done: string } {
  return operations[operation] ?? { doing: 'Update', done: 'Updated' };
}

/** To the journal a new file is two changes, its name and its content. To a person it is one. */
export function withoutRedundantCreates<T extends { path: string; operation?: string; others?: number }>(
  changes: T[],
): T[] {
  const written = new Set(changes.filter(({ operation }) => operation === 'write').map(({ path }) => path));
  return changes.filter(({ path, operation, others }) => operation !== 'create' || others || !written.has(path));
}
