import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { chmod, mkdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../fs/errors';
import { UserError } from '../fs/user-error';
import { hasVersion, parseJson, publishFile } from './state-files';

const VERSION = 1;
const SECRET_BYTES = 32;

async function readOrCreate(stateDirectory: string, path: string): Promise<string> {
  try {
    await mkdir(stateDirectory, { recursive: true, mode: 0o700 });
    if (!existsSync(path)) {
      const record = { version: VERSION, secret: randomBytes(SECRET_BYTES).toString('hex') };
      await publishFile(path, [`${JSON.stringify(record)}\n`], 'keep');
    }
    return await readFile(path, 'utf8');
  } catch (error) {
    const remedy = 'Make it writable, or set GRIDMOUNT_HOME to a folder that is.';
    throw new UserError(
      'config',
      `Cannot keep the server's state in ${stateDirectory}: ${messageOf(error)}. ${remedy}`,
    );
  }
}

/** Makes the state directory and the secret that seals handles, unless they exist. */
export async function loadHandleSecret(stateDirectory: string): Promise<Buffer> {
  const path = join(stateDirectory, 'handle-secret');
  const record = parseJson(await readOrCreate(stateDirectory, path));
  const secret = hasVersion(record, VERSION, path) && typeof record.secret === 'string' ? record.secret : '';
  const bytes = Buffer.from(secret, 'hex');
  if (bytes.length !== SECRET_BYTES) {
    throw new UserError('config', `${path} is damaged. Restore it, or remove it and have every client mount again.`);
  }
  // A copy or a restore may have widened the mode.
  await chmod(path, 0o600);
  return bytes;
}
