import { setFlagsFromString } from 'node:v8';

/** In bytes of bytecode run, nine times V8's own. */
const BUDGET = 600_000;

/**
 * Before 11.4, V8 optimises a function after very little use. A program's first walk then has compiler threads taking
 * the processor from it, for as long again as the walk itself. Later versions wait longer, and lack the flag.
 */
export function optimiseOnlyHotCode(): void {
  const [major = 0, minor = 0] = process.versions.v8.split('.').map(Number);
  if (major < 11 || (major === 11 && minor < 4)) setFlagsFromString(`--interrupt-budget=${BUDGET}`);
}
