import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { release } from 'node:os';
import { text } from 'node:stream/consumers';
import { gridmountPaths } from '../core/agent/paths';
import { parseJson } from '../core/server/state-files';
import { version } from '../package.json';
import type { RequestResult } from './shared/schema';
import type { AppState } from './shared/state';

const TAIL_BYTES = 128 * 1024;
const LINES = { shown: 300, copied: 100 };

/** No key is ever logged. This is for one that a user has pasted into a name or a path by mistake. */
function withoutSecrets(report: string): string {
  return report.replace(/[0-9a-f]{32,}/gi, '[hidden]');
}

async function lastLines(count: number): Promise<string[]> {
  const { log } = gridmountPaths();
  const size = (await stat(log).catch(() => undefined))?.size;
  if (!size) return [];
  const start = Math.max(0, size - TAIL_BYTES);
  const lines = withoutSecrets(await text(createReadStream(log, { start }))).split('\n');
  return lines
    .slice(start > 0 ? 1 : 0)
    .filter(Boolean)
    .slice(-count);
}

function entryOf(line: string): RequestResult<'readLog'>[number] {
  const record = parseJson(line);
  // A crash writes plain text into the same file.
  if (typeof record !== 'object' || record === null) return { time: '', level: 'error', message: line, details: '' };
  const { time, level, msg, ...fields } = record as Record<string, unknown>;
  const details = Object.entries(fields)
    .filter(([name]) => name !== 'pid')
    .map(([name, value]) => `${name}: ${typeof value === 'string' ? value : JSON.stringify(value)}`);
  return { time: String(time), level: String(level), message: String(msg), details: details.join(' · ') };
}

/** The newest first. It is read from the file, since it matters most when the agent is not running. */
export async function readLog(): Promise<RequestResult<'readLog'>> {
  return (await lastLines(LINES.shown)).map(entryOf).reverse();
}

/** What a bug report needs. */
export async function diagnostics({ agent, workspaces, homeFolder }: AppState): Promise<string> {
  const report = [
    `Gridmount ${version}, Electron ${process.versions.electron}, ${process.platform} ${release()} ${process.arch}`,
    JSON.stringify({ agent, workspaces }, null, 2),
    ...(await lastLines(LINES.copied)),
  ];
  return withoutSecrets(report.join('\n')).replaceAll(`${homeFolder}/`, '~/');
}
