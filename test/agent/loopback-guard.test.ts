import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { LoopbackGuard } from '../../core/agent/mounting/loopback-guard';
import { silentLog } from '../../core/fs/log';
import { openDirectory } from '../../core/server/directory/open-directory';
import { scratch } from '../support/scratch';

const OWNER = 1000;
const SECRET = Buffer.from('/secret');
const refusal = { code: 'ACCES' };

const caller = (uid: number, port = 700) => ({ uid, gid: uid, groups: [], peer: { address: '127.0.0.1', port } });

async function guarded() {
  const folder = scratch();
  mkdirSync(join(folder, 'files'));
  const { fs, root, close } = await openDirectory({
    path: join(folder, 'files'),
    stateDirectory: folder,
    log: silentLog,
  });
  onTestFinished(close);
  return { guard: new LoopbackGuard(fs, root, OWNER), root };
}

test('the root handle goes only to the secret path, from the kernel, while we are mounting', async () => {
  const { guard, root } = await guarded();
  await expect(guard.mount(caller(0), SECRET)).rejects.toMatchObject(refusal);
  await guard.whileMounting(SECRET.toString(), async () => {
    await expect(guard.mount(caller(0), Buffer.from('/'))).rejects.toMatchObject(refusal);
    await expect(guard.mount(caller(0, 1024), SECRET)).rejects.toMatchObject(refusal);
    await expect(guard.mount(caller(OWNER + 1), SECRET)).rejects.toMatchObject(refusal);
    expect(await guard.exports()).toEqual([]);
    expect(await guard.mount(caller(0), SECRET)).toEqual(root);
  });
  await expect(guard.mount(caller(0), SECRET)).rejects.toMatchObject(refusal);
});

test('a good handle serves only the owner and root, and only from a reserved port', async () => {
  const { guard, root } = await guarded();
  for (const uid of [0, OWNER]) {
    expect(await guard.fs.getattr(caller(uid), root)).toMatchObject({ type: 'directory' });
    await expect(guard.fs.getattr(caller(uid, 40_000), root)).rejects.toMatchObject(refusal);
  }
  await expect(guard.fs.getattr(caller(OWNER + 1), root)).rejects.toMatchObject(refusal);
});
