import { randomBytes } from 'node:crypto';
import { appendFileSync, closeSync, openSync, readFileSync, rmSync, statSync, writeSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { FsError } from '../../core/fs/errors';
import { EXTENSION_PROGRAM, Procedure } from '../../core/link/extension/protocol';
import type { Remote } from '../../core/link/remote';
import { NfsClient } from '../../core/nfs/client';
import type { RpcRequest } from '../../core/rpc/channel';
import { type Laptop, MiB, serverKinds, type Site, testSite } from './rig';

const NFS_CALLS = {
  setattr: 2,
  write: 7,
  create: 8,
  mkdir: 9,
  symlink: 10,
  remove: 12,
  rmdir: 13,
  rename: 14,
  link: 15,
};
const isExtension = (request: RpcRequest, procedure: number) =>
  request.program === EXTENSION_PROGRAM && request.procedure === procedure;
const isNfs = (request: RpcRequest, ...procedures: number[]) =>
  request.program !== EXTENSION_PROGRAM && procedures.includes(request.procedure);
const changes = (request: RpcRequest) =>
  isExtension(request, Procedure.replay) || isNfs(request, ...Object.values(NFS_CALLS));

/** Runs once the server has answered a call. Returning `lose` drops that reply and the connection. */
type Interference = (request: RpcRequest) => Promise<'lose' | void> | 'lose' | void;

async function laptopWith(site: Site, interfere: Interference) {
  const laptop = await site.laptop();
  const dial = laptop.options.dial;
  laptop.options.dial = async (): Promise<Remote> => {
    const remote = await dial();
    const call = async (request: RpcRequest) => {
      const reply = await remote.channel.call(request);
      if ((await interfere(request)) !== 'lose') return reply;
      remote.close();
      throw new FsError('UNREACHABLE');
    };
    return { ...remote, channel: { call }, fs: new NfsClient({ call }) };
  };
  await laptop.reopen();
  await laptop.cache.connect();
  await laptop.tree();
  await laptop.goOffline();
  return laptop;
}

/** Each sync gives up after a few broken connections, so this asks until it is through. */
async function syncAgainAndAgain(laptop: Laptop) {
  await expect.poll(() => laptop.sync().then(() => 'synced', String)).toBe('synced');
}

/** Loses the reply to the nth call that matches. */
function loseOnce(nth: number, matches: (request: RpcRequest) => boolean, then?: () => unknown): Interference {
  return async (request) => {
    if (!matches(request) || --nth !== 0) return;
    await then?.();
    return 'lose';
  };
}

async function workThatMustNotRepeat(laptop: Laptop) {
  await laptop.move('log', 'log.1');
  await laptop.write('log', 'fresh');
  await laptop.mkdir('d');
  await laptop.top.link(await laptop.write('d/object', 'blob'), 'linked');
  await laptop.remove('d/object');
  await laptop.remove('d');
  await laptop.top.symlink('soft', 'log');
  await laptop.patch('kept', 1, 'XX');
  await laptop.replace('config', 'new');
}
const before = { log: 'old log', kept: '01234', config: 'old' };
const after = { 'log.1': 'old log', log: 'fresh', linked: 'blob', soft: '-> log', kept: '0XX34', config: 'new' };

describe.each(serverKinds)('with a %s server', (kind) => {
  test('every change happens once, though every other reply is lost', async () => {
    const site = await testSite({ kind });
    site.put(before);
    let [seen, lost] = [0, 0];
    const laptop = await laptopWith(site, (request) =>
      changes(request) && seen++ % 4 === 0 && ++lost < 12 ? 'lose' : undefined,
    );
    await workThatMustNotRepeat(laptop);
    await syncAgainAndAgain(laptop);
    expect(lost).toBeGreaterThan(0);
    expect([site.tree(), laptop.cache.conflicts()]).toEqual([after, []]);
  });

  test('and when both sides restart before the repeat', async () => {
    const site = await testSite({ kind });
    site.put(before);
    const laptop: Laptop = await laptopWith(
      site,
      loseOnce(kind === 'proxy' ? 1 : 7, changes, () => laptop.relay.cut()),
    );
    await workThatMustNotRepeat(laptop);
    await expect(laptop.sync()).rejects.toMatchObject({ kind: 'unsent' });
    await laptop.reopen(() => site.restart());
    await laptop.sync();
    expect([site.tree(), laptop.cache.conflicts()]).toEqual([after, []]);
  });

  test('a large new file that is cut off halfway is completed', async () => {
    const site = await testSite({ kind });
    const laptop = await laptopWith(
      site,
      loseOnce(5, (request) => isNfs(request, NFS_CALLS.write)),
    );
    const data = randomBytes(20 * MiB);
    await laptop.write('big', data);
    await syncAgainAndAgain(laptop);
    expect(readFileSync(site.path('big')).equals(data)).toBe(true);
    expect(laptop.cache.conflicts()).toEqual([]);
  });

  test('but not over what somebody wrote into it meanwhile', async () => {
    const site = await testSite({ kind });
    const laptop: Laptop = await laptopWith(
      site,
      loseOnce(
        5,
        (request) => isNfs(request, NFS_CALLS.write),
        () => laptop.relay.cut(),
      ),
    );
    const data = randomBytes(20 * MiB);
    await laptop.write('big', data);
    await expect(laptop.sync()).rejects.toMatchObject({ kind: 'unsent' });
    await site.restart();
    site.put({ big: 'theirs' });
    await laptop.sync();
    const tree = site.tree();
    expect([tree.big, tree['big (conflict)'] === data.toString('latin1')]).toEqual(['theirs', true]);
  });

  test('writes that a restarted server may have lost are sent again', async () => {
    const site = await testSite({ kind });
    const data = randomBytes(2 * MiB);
    const forget = async () => {
      await site.restart();
      const file = openSync(site.path('big'), 'r+');
      writeSync(file, Buffer.alloc(MiB), 0, MiB, 0);
      closeSync(file);
    };
    const laptop = await laptopWith(
      site,
      loseOnce(8, (request) => isNfs(request, NFS_CALLS.write), forget),
    );
    await laptop.write('big', data);
    await syncAgainAndAgain(laptop);
    expect(readFileSync(site.path('big')).equals(data)).toBe(true);
    expect(laptop.cache.conflicts()).toEqual([]);
  });
});

test('a repeat does not bring back a file that somebody has deleted since', async () => {
  const site = await testSite();
  const laptop = await laptopWith(
    site,
    loseOnce(1, changes, async () => (rmSync(site.path('job')), site.restart())),
  );
  await laptop.write('job', 'run me once');
  await syncAgainAndAgain(laptop);
  expect(site.tree()).toEqual({});
  await expect.poll(() => laptop.tree()).toEqual({});
});

test('a large overwrite leaves the server’s file untouched until all of it has arrived', async () => {
  const site = await testSite();
  const [old, mine] = [randomBytes(12 * MiB), randomBytes(12 * MiB)];
  site.put({ big: old });
  const laptop: Laptop = await laptopWith(
    site,
    loseOnce(
      4,
      (request) => isExtension(request, Procedure.stage),
      () => laptop.relay.cut(),
    ),
  );
  await laptop.patch('big', 0, mine);
  await expect(laptop.sync()).rejects.toMatchObject({ kind: 'unsent' });
  expect(readFileSync(site.path('big')).equals(old)).toBe(true);
  const { ino } = statSync(site.path('big'));
  appendFileSync(site.path('big'), 'theirs');
  await laptop.sync();
  const tree = site.tree();
  expect([tree.big === `${old.toString('latin1')}theirs`, tree['big (conflict)'] === mine.toString('latin1')]).toEqual([
    true,
    true,
  ]);
  expect(statSync(site.path('big')).ino).toBe(ino);
});

test('an overwrite in place on a plain server carries on from where it was cut off', async () => {
  const site = await testSite({ kind: 'plain' });
  const [old, mine] = [randomBytes(20 * MiB), randomBytes(19 * MiB)];
  site.put({ big: old });
  const laptop = await laptopWith(
    site,
    loseOnce(3, (request) => isNfs(request, NFS_CALLS.write)),
  );
  await laptop.patch('big', 100, mine);
  await syncAgainAndAgain(laptop);
  mine.copy(old, 100);
  expect(readFileSync(site.path('big')).equals(old)).toBe(true);
  expect(laptop.cache.conflicts()).toEqual([]);
});
