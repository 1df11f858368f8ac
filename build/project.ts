import { join, resolve } from 'node:path';

export const projectRoot = resolve(__dirname, '..');

export function inProject(...parts: string[]): string {
  return join(projectRoot, ...parts);
}
