import { join } from 'node:path';

/** This code runs as dist/electron/main.js. */
export function inBuild(...parts: string[]): string {
  return join(__dirname, '..', ...parts);
}
