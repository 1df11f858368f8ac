import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { unless } from '../../core/fs/errors';
import { bytes, expectFailure } from '../contract/workbench';
import { makeSite, openSite, type Site } from './fixtures';

function withPrivateFile() {
  const site = makeSite();
  const secret = join(site.outside, 'file');
  fs.writeFileSync(secret, 'private', { mode: 0o600 });
  const before = fs.statSync(secret);
  const expectUntouched = () => {
    const { mode, uid, ctimeMs, nlink } = before;
    expect(fs.statSync(secret)).toMatchObject({ mode, uid, ctimeMs, nlink });
    expect(fs.readdirSync(site.outside)).toEqual(['file']);
  };
  return { site, secret, expectUntouched };
}

/** Keeps putting `decoy` in the place of `name`, and back. */
async function startSwapping(site: Site, name: string, decoy: string) {
  const script = `const { renameSync: mv } = require('fs'), [, a, b] = process.argv;
    console.log();
    for (;;) { mv(a, a + '.aside'); mv(b, a); mv(a, b); mv(a + '.aside', a); }`;
  const child = spawn(process.execPath, ['-e', script, site.path(name), site.path(decoy)]);
  const ended = once(child, 'exit');
  const stop = async () => void (child.kill('SIGKILL'), await ended);
  onTestFinished(stop);
  await once(child.stdout, 'data');
  return stop;
}

describe('the edge of an exported directory', () => {
  it('is not crossed by a symlink', async () => {
    const { site, secret, expectUntouched } = withPrivateFile();
    const at = await openSite(site);
    const { handle: toFile } = await at.symlink('to-file', secret);
    const toFolder = at.at((await at.symlink('to-folder', site.outside)).handle);
    await at.symlink('dangling', join(site.outside, 'new'));

    await expectFailure(toFolder.lookup('file'), 'NOTDIR');
    await expectFailure(toFolder.create('new'), 'NOTDIR');
    await expectFailure(toFolder.list(), 'NOTDIR');
    await expectFailure(at.read(toFile), 'INVAL');
    await expectFailure(at.setattr(toFile, { size: 0n }), 'INVAL');
    for (const name of ['to-file', 'dangling']) {
      const mode = { kind: 'unchecked', attributes: { size: 0n } } as const;
      await expectFailure(at.fs.create(at.caller, at.dir, bytes(name), mode), 'EXIST');
    }
    await at.setattr(toFile, { mode: 0o777, uid: 7, mtime: 5_000_000_000n });
    await at.link(toFile, 'second');
    expect(fs.lstatSync(site.path('second'))).toMatchObject({ uid: 7, mtimeMs: 5000, nlink: 2 });
    expectUntouched();
  });

  it('is not crossed by dots or slashes in a name', async () => {
    const { site, expectUntouched } = withPrivateFile();
    const at = await openSite(site);
    await at.create('a');
    const outside = '../export-not/file';
    await expectFailure(at.lookup(outside), 'ACCES');
    await expectFailure(at.remove(outside), 'ACCES');
    await expectFailure(at.rename('a', outside), 'ACCES');
    await expectFailure(at.rename('..', 'b'), 'INVAL');
    const parent = (await at.list({ detailed: true })).find(({ name }) => name.toString() === '..');
    expect(parent).toMatchObject({ handle: at.root, fileId: (await at.getattr()).fileId });
    expectUntouched();
  });

  it('ends the handles of a folder that is moved out, even with a symlink left in its place', async () => {
    const site = makeSite();
    const at = await openSite(site);
    const folder = await at.mkdir('folder');
    const file = await folder.file('file', 'content');
    fs.renameSync(site.path('folder'), join(site.outside, 'folder'));
    fs.symlinkSync(join(site.outside, 'folder'), site.path('folder'));

    await expectFailure(at.read(file), 'STALE');
    await expectFailure(folder.lookup('..'), 'STALE');
    await expectFailure(folder.create('new'), 'STALE');
    fs.rmSync(site.path('folder'));
    fs.renameSync(join(site.outside, 'folder'), site.path('folder'));
    expect(await at.text(file)).toBe('content');
  });

  it('does not accept the handle of a file outside', async () => {
    const { site } = withPrivateFile();
    const foreign = await (await openSite(site, { path: site.outside })).find('file');
    const at = await openSite(site);
    await at.symlink('way-out', site.outside);
    await expectFailure(at.read(foreign), 'STALE');
  });

  it('holds while a folder is swapped with a symlink', async () => {
    const { site, expectUntouched } = withPrivateFile();
    const at = await openSite(site);
    const folder = await at.mkdir('folder');
    const file = await folder.file('file', 'public');
    await at.symlink('decoy', site.outside);
    const stop = await startSwapping(site, 'folder', 'decoy');
    const seen = new Set();
    for (let round = 0; round < 100; round++) {
      seen.add(await unless(at.text(file)));
      await unless(at.setattr(file, { mode: 0o666 }));
      await unless(folder.create(`new-${round}`));
      await unless(at.link(file, `link-${round}`));
    }
    await stop();
    seen.delete(undefined);
    expect([...seen]).toEqual(['public']);
    expectUntouched();
  });

  it('never blocks on a FIFO that is swapped in for a file', async () => {
    const site = makeSite();
    const at = await openSite(site);
    const file = await at.file('file', 'content');
    execFileSync('mkfifo', [site.path('fifo')]);
    const fifo = await at.find('fifo');
    await expectFailure(at.read(fifo), 'INVAL');
    await at.setattr(fifo, { mode: 0o600 });
    const stop = await startSwapping(site, 'file', 'fifo');
    for (let round = 0; round < 100; round++) {
      expect(await unless(at.text(file))).toBeOneOf(['content', undefined]);
      await unless(at.write(file, 'content'));
    }
    await stop();
  });

  it("hides the server's state when it lies inside, and keeps it in place", async () => {
    const site = makeSite();
    const stateDirectory = site.path('.local', 'state');
    fs.mkdirSync(stateDirectory, { recursive: true });
    fs.writeFileSync(join(stateDirectory, 'secret'), 'secret');
    const leaked = await (await openSite(site)).find('.local/state/secret');
    const at = await openSite(site, { stateDirectory });
    const local = await at.enter('.local');

    expect(await local.names()).toEqual([]);
    await expectFailure(local.lookup('state'), 'NOENT');
    await expectFailure(at.read(leaked), 'STALE');
    await expectFailure(local.rename('state', 'open'), 'ACCES');
    await expectFailure(at.rename('.local', 'elsewhere'), 'ACCES');
    await local.file('neighbour', 'works');
    expect(await local.names()).toEqual(['neighbour']);
  });
});
