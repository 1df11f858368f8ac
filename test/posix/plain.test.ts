import { beforeAll, describe, expect, test } from 'vitest';
import { ordinaryAccount, ownAccount } from '../support/gridmount-account';
import { bashIn, run, shell, succeed } from '../support/gridmount-shell';
import { makeScratch, removeScratch, scratch } from '../support/scratch';
import { manifest, type Shell, testScenarios } from './suite';

describe.each([
  ['root', async () => ownAccount],
  ['an ordinary user', ordinaryAccount],
])('a plain folder, as %s', (_, makeAccount) => {
  let place: { shell: Shell; folder: string };
  beforeAll(async () => {
    const account = await makeAccount();
    const folder = account.makeFolder(makeScratch());
    place = { folder, shell: (script, where) => succeed(run(account.wrap(bashIn(where, script)))) };
    return () => account.close().finally(() => removeScratch(folder));
  });

  testScenarios(() => place);
});

test.each([
  ['content', 'echo TEXT >file; touch -d 2010-01-01 file'],
  ['mode', 'chmod 600 file'],
  ['time', 'touch -d "2010-01-01 00:00:00.000001" file'],
  ['hard link', 'cp -p --remove-destination file twin'],
  ['symbolic link', 'ln -sf twin link'],
])('the manifest shows a difference of %s', async (_, change) => {
  const folder = scratch();
  await shell('echo text >file; touch -d 2010-01-01 file; ln file twin; ln -s file link', folder);
  const before = await manifest(shell, folder);
  await shell(change, folder);
  expect(await manifest(shell, folder)).not.toEqual(before);
});
