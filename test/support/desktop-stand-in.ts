import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** Puts a program in the folder that notes its arguments, then runs `script`. Returns a reader of those notes. */
export function standIn(folder: string, name: string, script = ''): () => string[] {
  const notes = join(folder, `${name}.calls`);
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, name), `#!/bin/sh\necho "$*" >> "$0.calls"\n${script}\n`, { mode: 0o755 });
  return () => (existsSync(notes) ? readFileSync(notes, 'utf8').trimEnd().split('\n') : []);
}
