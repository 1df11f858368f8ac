// Runs on the far side of ssh as `node -e LOADER DIGEST LENGTH`. It fetches the server if need be, and then runs it.
import { createHash, randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { formatSaying, SERVER_FOLDER } from '../../link/stdio/protocol';

/** Each build has a file of its own, so that two laptops with different versions never replace each other's. */
const UNUSED_SERVER_LIFE_MS = 30 * 24 * 3600_000;

const [digest = '', packedLength] = process.argv.slice(1);
const folder = join(homedir(), SERVER_FOLDER);
const file = join(folder, `server-${digest.slice(0, 16)}.cjs`);

function isIntact(code: Buffer): boolean {
  return createHash('sha256').update(code).digest('hex') === digest;
}

function receive(): Buffer {
  fs.writeSync(1, formatSaying('missing'));
  const packed = Buffer.alloc(Number(packedLength));
  for (let filled = 0; filled < packed.length;) {
    const count = fs.readSync(0, packed, filled, packed.length - filled, null);
    if (count === 0) process.exit(1);
    filled += count;
  }
  const code = gunzipSync(packed);
  if (!isIntact(code)) throw new Error('it arrived damaged');
  return code;
}

function install(code: Buffer): void {
  const draft = `${file}.${randomUUID()}`;
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  try {
    fs.writeFileSync(draft, code, { mode: 0o600 });
    fs.renameSync(draft, file);
  } finally {
    fs.rmSync(draft, { force: true });
  }
}

function removeUnused(): void {
  fs.utimesSync(file, new Date(), new Date());
  for (const name of fs.readdirSync(folder).filter((one) => one.startsWith('server-'))) {
    const used = fs.statSync(join(folder, name), { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
    if (used < Date.now() - UNUSED_SERVER_LIFE_MS) fs.rmSync(join(folder, name), { force: true });
  }
}

try {
  if (process.platform !== 'linux') throw new Error('it runs only on Linux');
  if (!fs.existsSync(file) || !isIntact(fs.readFileSync(file))) install(receive());
  removeUnused();
} catch (error) {
  const remedy = 'Check that your home folder there can be written and is within its quota';
  const message = `The server cannot be installed in ${folder}: ${(error as Error).message}. ${remedy}.`;
  fs.writeSync(1, formatSaying('failed', { kind: 'config', message }));
  process.exit(1);
}
createRequire(file)(file);
