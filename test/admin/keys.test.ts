import { chmodSync, chownSync, existsSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { UserError } from '../../core/fs/user-error';
import { parseWorkspaceUrl } from '../../core/link/address';
import { dial } from '../../core/link/dial';
import { formatInvitation, gridmountUrl, parseInvitation } from '../../core/link/invitation';
import { keyId, newKey, readKeyFile, readKeyList } from '../../core/link/keys';
import { MountClient } from '../../core/nfs/mount-client';
import { parseBindings, type Binding } from '../../core/server/keys/bindings';
import { addKey } from '../../core/server/keys/key-files';
import { bytes, expectFailure } from '../contract/workbench';
import { ROOT, user } from '../server/fixtures';
import { seeded } from '../support/seeded';
import { attend } from './attendance';
import { ANN, JOE, makeOffice, type Office } from './fixtures';

async function issue(office: Office, name: string, binding: Binding = {}) {
  return (await addKey(office.keyList, { ...binding, name, key: newKey() })).key;
}

const refusedKey = { kind: 'key' };

describe('key add, list and revoke', () => {
  test("keep GVFS's list valid, with no bound key in it", async () => {
    const office = makeOffice();
    const [old, theirs] = [newKey(), newKey()];
    writeFileSync(office.keyList, old);
    writeFileSync(`${office.top}/theirs`, theirs.toString('hex'));
    const keys = `--keys /${office.keyList}`;
    await office.run(`key add ann ${keys} --from /${office.top}/theirs`);
    const [printed] = await office.lines(`key add ${keys}`);
    await office.run(
      `key add bob ${keys} --out /${office.top}/bob --share /a --share /b --account root --expires 2999-01-31`,
    );
    const bob = await readKeyFile(`${office.top}/bob`);
    expect(readFileSync(office.keyList)).toEqual(Buffer.concat([old, theirs, Buffer.from(printed, 'hex')]));
    for (const file of ['bob', 'keys.bindings']) expect(statSync(join(office.top, file)).mode & 0o777).toBe(0o600);
    expect((await office.lines(`key list ${keys}`)).map((line) => line.replace(/ +/g, ' '))).toEqual([
      'ID NAME ACCOUNT EXPIRES SHARES',
      `${keyId(old)} - - never all`,
      `${keyId(theirs)} ann - never all`,
      `${keyId(Buffer.from(printed, 'hex'))} - - never all`,
      `${keyId(bob)} bob root 2999-01-31T23:59:59.999Z /a /b`,
    ]);
    expect((await office.run(`key list ${keys} --json`)).stdout).not.toContain(bob.toString('hex'));
    await office.lines(...['bob', 'ann', keyId(old)].map((name) => `key revoke ${name} ${keys}`));
    expect(await readKeyList(office.keyList)).toEqual([Buffer.from(printed, 'hex')]);
    expect(readFileSync(`${office.keyList}.bindings`, 'utf8')).toBe('{"version":1}\n');
  });

  test('refuse mistakes', async () => {
    const office = makeOffice();
    await office.run(`key add ann --keys /${office.keyList} --out /${office.top}/ann`);
    for (const [command, message] of Object.entries({
      [`add ann --out /${office.top}/unused`]: /has a key named "ann"/,
      [`add --from /${office.top}/ann --share /a`]: /has this key already/,
      [`add --out /${office.top}/ann`]: /never overwritten/,
      'add --expires 2001-01-01': /in the past/,
      'add --expires 2999-02-30': /Give a day/,
      'add --expires 01/02/2999': /Give a day/,
      'revoke nemo': /no key of that name/,
    })) {
      expect(await office.refusal(`key ${command} --keys /${office.keyList}`), command).toMatch(message);
    }
    expect(await readKeyList(office.keyList)).toHaveLength(1);
    expect(existsSync(`${office.top}/unused`)).toBe(false);
  });

  test("leave the files with the server's user, and lose nothing when run at once", async () => {
    const office = makeOffice();
    writeFileSync(`${office.top}/real`, newKey());
    chownSync(`${office.top}/real`, 4321, 4321);
    symlinkSync('real', office.keyList);
    await Promise.all(Array.from({ length: 10 }, (_, index) => issue(office, `user${index}`)));
    expect(await readKeyList(`${office.top}/real`)).toHaveLength(11);
    expect(['real', 'real.bindings'].map((file) => statSync(join(office.top, file)).uid)).toEqual([4321, 4321]);
  });
});

describe("one key's holder", () => {
  async function neighbours() {
    const office = makeOffice();
    for (const path of ['/srv', '/srv/ann', '/srv/joe']) await office.share(path, 'sec=key,root=*,nohide');
    writeFileSync(`${office.tree}/srv/joe/diary`, 'private');
    const bound = (name: string, path: string, account?: string) =>
      issue(office, name, { shares: [office.tree + path], account });
    const keys = {
      ann: await bound('ann', '/srv/ann', 'ann'),
      joe: await bound('joe', '/srv/joe'),
      top: await bound('top', '/srv'),
    };
    const { port } = await office.serve({ keys: { file: office.keyList } });
    const enter = (name: keyof typeof keys, path: string, caller = ROOT) =>
      attend(port, office.tree + path, caller, keys[name]);
    return { office, enter, ann: await enter('ann', '/srv/ann'), joe: await enter('joe', '/srv/joe') };
  }

  test("is offered only their own share, and cannot mount another's", async () => {
    const { office, ann, enter } = await neighbours();
    const mounts = new MountClient(ann.remote.channel);
    expect((await mounts.exports(ROOT)).map(({ path }) => String(path))).toEqual([`${office.tree}/srv/ann`]);
    expect((await mounts.dump(ROOT)).map(({ path }) => String(path))).toEqual([`${office.tree}/srv/ann`]);
    await ann.symlink('way', '../joe');
    for (const path of ['/srv/joe', '/srv', '/srv/ann/../joe', '/srv/ann/way']) {
      await expectFailure(mounts.mount(ROOT, bytes(office.tree + path)), 'ACCES');
      await expectFailure(ann.at(Buffer.alloc(0)).lookup(`${office.tree}${path}/diary`), 'ACCES');
    }
    await expect(enter('joe', '/srv/ann')).rejects.toThrow(UserError);
  });

  test("cannot reach another's through a handle, .., a symlink, a hard link or a rename", async () => {
    const { office, ann, joe, enter } = await neighbours();
    const diary = await joe.find('diary');
    for (const thief of [ann, await enter('top', '/srv')]) {
      await expectFailure(thief.read(diary), 'ACCES');
      await expectFailure(thief.at(joe.root).names(), 'ACCES');
      await expectFailure(thief.link(diary, 'stolen'), 'ACCES');
      await expectFailure(thief.at(joe.root).rename('diary', 'stolen', thief), 'ACCES');
      const planted = await thief.file('planted', '');
      await expectFailure(thief.rename('planted', 'planted', thief.at(joe.root)), 'ACCES');
      await expectFailure(thief.at(joe.root).link(planted, 'planted'), 'ACCES');
      await expectFailure(thief.lookup('../joe'), 'ACCES');
      expect(await thief.find('../..')).toEqual(thief.root);
      const link = (await thief.symlink('way', `${office.tree}/srv/joe`)).handle;
      await expectFailure(thief.at(link).lookup('diary'), 'NOTDIR');
      await expectFailure(thief.read((await thief.symlink('direct', `${office.tree}/srv/joe/diary`)).handle), 'INVAL');
      expect(await thief.extension.trees([joe.root], 100).catch(() => [])).toEqual([]);
    }
    const top = await enter('top', '/srv');
    expect(await (await top.enter('joe')).names()).toEqual([]);
    await expectFailure((await top.enter('joe')).rename('diary', 'stolen', top), 'ACCES');
    await expectFailure(top.rename('joe', 'mine'), 'ACCES');
    expect(await joe.names()).toEqual(['diary']);
  });

  test('acts as the bound account with its groups, whatever uid is claimed', async () => {
    const { office, ann } = await neighbours();
    for (const [name, owner, group] of [
      ['team', 0, 60],
      ['joes', JOE.uid, 50],
    ] as const) {
      writeFileSync(`${office.tree}/srv/ann/${name}`, name);
      chownSync(`${office.tree}/srv/ann/${name}`, owner, group);
      chmodSync(`${office.tree}/srv/ann/${name}`, 0o640);
    }
    for (const claimed of [ROOT, JOE, user(7)]) {
      const bench = ann.as(claimed);
      expect(await bench.text(await bench.find('team'))).toBe('team');
      await expectFailure(bench.text(await bench.find('joes')), 'ACCES');
      const { handle, attributes } = await bench.create(`by-${claimed.uid}`);
      expect(statSync(`${office.tree}/srv/ann/by-${claimed.uid}`)).toMatchObject({ uid: ANN.uid, gid: ANN.gid });
      expect(attributes.uid).toBe(claimed.uid);
      await expectFailure(bench.setattr(handle, { uid: 9 }), 'PERM');
    }
  });

  test.each([
    ['rw', 'root', 65_534],
    ['root=*', 'root', 0],
    ['uidmap=2002:joe:*~1000:joe:*', 'ann', ANN.uid],
    ['uidmap=*:joe:*', 'ann', JOE.uid],
    ['sec=none', 'ann', 65_534],
  ])('under %s, bound to %s, makes files as %i', async (options, account, uid) => {
    const office = makeOffice();
    await office.share('/s', options);
    const key = await issue(office, 'key', { account });
    const { port } = await office.serve({ keys: { file: office.keyList } });
    await (await attend(port, `${office.tree}/s`, user(1000), key)).create('file');
    expect(statSync(`${office.tree}/s/file`).uid).toBe(uid);
  });
});

describe('a running server', () => {
  async function running(binding: Binding = {}) {
    const office = makeOffice();
    const directory = office.folder('/s');
    const [stays, goes] = [await issue(office, 'stays'), await issue(office, 'goes', binding)];
    const { port } = await office.serve({ source: { directory }, keys: { file: office.keyList } });
    const enter = (key: Buffer) => attend(port, directory, ROOT, key);
    return { office, enter, stays, goes, bystander: await enter(stays), holder: await enter(goes) };
  }

  test.each<[string, Binding, (office: Office) => unknown]>([
    ['revoked', {}, (office) => office.run(`key revoke goes --keys /${office.keyList}`)],
    ['bound and revoked', { account: 'ann' }, (office) => office.run(`key revoke goes --keys /${office.keyList}`)],
    ['cut from the list by hand', {}, ({ keyList }) => writeFileSync(keyList, readFileSync(keyList).subarray(0, 16))],
    ['bound in a file that is lost', { account: 'ann' }, ({ keyList }) => rmSync(`${keyList}.bindings`)],
    [
      'expired',
      { expires: '2999-01-01T00:00:00.000Z' },
      () => {
        vi.useFakeTimers({ toFake: ['Date'], now: Date.parse('2999-01-02'), shouldAdvanceTime: true });
        onTestFinished(() => void vi.useRealTimers());
      },
    ],
  ])('ends the held poll and the connection of a key that is %s', async (_, binding, withdraw) => {
    const { office, enter, goes, holder, bystander } = await running(binding);
    const polling = expectFailure(holder.holdPoll(), 'UNREACHABLE');
    await withdraw(office);
    await Promise.all([polling, holder.remote.closed]);
    await expect(enter(goes)).rejects.toMatchObject(refusedKey);
    expect(await bystander.names()).toEqual([]);
  });

  test('admits a key that is added, and none once the last is revoked', async () => {
    const { office, enter, bystander } = await running();
    const added = await issue(office, 'added');
    await vi.waitFor(() => enter(added), 30_000);
    await office.lines(...['added', 'goes', 'stays'].map((name) => `key revoke ${name} --keys /${office.keyList}`));
    await bystander.remote.closed;
    await expect(enter(added)).rejects.toMatchObject(refusedKey);
  });

  test('keeps the bindings that it has when they are damaged, and still revokes from the list', async () => {
    const { office, holder, bystander } = await running({ account: 'ann' });
    const file = `${office.keyList}.bindings`;
    writeFileSync(file, readFileSync(file, 'utf8').replace('"account":"ann",', ''));
    writeFileSync(office.keyList, '');
    await bystander.remote.closed;
    await expect
      .poll(() => office.logged.map(({ reason }) => reason))
      .toContainEqual(expect.stringContaining(`${file}, line 3: this line is damaged`));
    await holder.create('file');
    expect(statSync(`${office.tree}/s/file`).uid).toBe(ANN.uid);
    await expect(office.serve({ keys: { file: office.keyList } })).rejects.toThrow(/line 3/);
  });
});

test('no damage to the bindings widens a key, or shows it', async () => {
  const office = makeOffice();
  const binding = { shares: ['/a'], account: 'ann', expires: '2999-01-01T00:00:00.000Z' };
  const key = await issue(office, 'ann', binding);
  const text = readFileSync(`${office.keyList}.bindings`, 'utf8');
  for (let start = 0; start < text.length; start++) {
    for (const length of [1, 16, 37, text.length]) {
      try {
        for (const note of parseBindings(text.slice(0, start) + text.slice(start + length), 'file'))
          if (note.key) expect(note).toMatchObject(binding);
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        expect(error.message).not.toContain(key.toString('hex', 0, 4));
      }
    }
  }
  expect(() => parseBindings('{"version":2}', 'file')).toThrow(/newer Gridmount/);
});

describe('an invitation', () => {
  const invitation = { url: 'gridmount://[2001:db8::1]:20490/home/my%20work%231', key: newKey() };
  const line = formatInvitation(invitation);

  test('from invite opens the path', async () => {
    const office = makeOffice();
    await office.share('/my work');
    await issue(office, 'first');
    const { port } = await office.serve({ keys: { file: office.keyList } });
    const { raw, stderr } = await office.run(
      `invite "/my work" --keys /${office.keyList} --share "/my work" --host 127.0.0.1 --port ${port}`,
    );
    expect(raw).toMatch(/^gridmount:\/\/127.0.0.1:\d+\/\S+my%20work#key=[0-9a-f]{32}\n$/);
    const { url, key } = parseInvitation(raw)!;
    expect(stderr).not.toContain(key.toString('hex'));
    (await vi.waitFor(() => dial(parseWorkspaceUrl(url), { key, identity: ROOT }), 30_000)).close();
    expect(await office.refusal(`invite /other --keys /${office.keyList} --share "/my work"`)).toMatch(
      /none of the shares/,
    );
  });

  test.each([
    `  ${line}\r\n`,
    line.replace(/.{20}/g, '$&\n  '),
    `> ${line.replace(/.{40}/, '$&\n> ')}`,
    `<${line}>.`,
    line.replace('#', '%23'),
  ])('survives mail (%#)', (text) => expect(parseInvitation(text)).toEqual(invitation));

  test.each(['', 'hello', invitation.url, 'host:/path'])('%j is none', (text) =>
    expect(parseInvitation(text)).toBeUndefined(),
  );

  test.each([line.slice(0, -1), `${line}0`, line.slice(3), line.replace('20490', '99999')])(
    'is damaged (%#)',
    (text) => {
      expect(() => parseInvitation(text)).toThrow(/^The invitation is damaged: [^0-9]*$/);
    },
  );

  test('carries any path', () => {
    const carries = (name: string) => {
      const path = `/x${name.replace(/[/\p{Cc}]/gu, '')}`;
      const text = formatInvitation({ ...invitation, url: gridmountUrl({ host: 'host', port: 1, path }) });
      expect(parseWorkspaceUrl(parseInvitation(text)!.url).path).toBe(path);
    };
    fc.assert(fc.property(fc.oneof(fc.string(), fc.string({ unit: 'binary' })), carries), seeded(300));
  });
});
