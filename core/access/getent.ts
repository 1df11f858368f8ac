import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

const NOT_FOUND = 2;
const OPTIONS = { timeout: 10_000, maxBuffer: 64 * 1024 * 1024 };

/** Asks the system's name service. Undefined if there is no such entry; rejects if it could not find out. */
export async function getent(database: string, name: string): Promise<string | undefined> {
  try {
    return (await promisify(execFile)('getent', [database, '--', name], OPTIONS)).stdout;
  } catch (error) {
    if (error instanceof Error && 'code' in error && error.code === NOT_FOUND) return undefined;
    throw error;
  }
}
