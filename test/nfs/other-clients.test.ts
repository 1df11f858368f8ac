import { execFile } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { existsSync, lstatSync, mkdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startGuest } from '../support/guest';
import { startRelay } from '../support/relay';
import { scratch } from '../support/scratch';
import { serveFolder } from './fixtures';

const LARGE = randomBytes(5 * 1024 * 1024 + 3);
const MANY = Array.from({ length: 1500 }, (_, index) => `file-${index}`).sort();

let server;

beforeAll(async () => {
  server = await serveFolder();
  writeFileSync(join(server.path, 'large'), LARGE);
  mkdirSync(join(server.path, 'many'));
  for (const name of MANY) writeFileSync(join(server.path, 'many', name), '');
  return server.close;
});

describe("libnfs's tools", () => {
  const url = (path) => `nfs://127.0.0.1/export${path}?nfsport=${server.port}&mountport=${server.port}`;
  const run = async (tool, ...args) =>
    (await promisify(execFile)(tool, args, { encoding: 'buffer', maxBuffer: 64 << 20, timeout: 30_000 })).stdout;

  test('list a tree', async () => {
    const listed = (await run('nfs-ls', '-R', url(''))).toString();
    expect(listed).toMatch(new RegExp(` ${LARGE.length} large\n`));
    expect(listed.match(/file-\d+/g).sort()).toEqual(MANY);
  });

  test('read and write a file', async () => {
    expect((await run('nfs-cat', url('/large'))).equals(LARGE)).toBe(true);
    const source = join(scratch(), 'source');
    writeFileSync(source, LARGE);
    await run('nfs-cp', source, url('/copied'));
    expect(readFileSync(join(server.path, 'copied')).equals(LARGE)).toBe(true);
  });

  test('report a missing file', async () => {
    await expect(run('nfs-cat', url('/missing'))).rejects.toThrow('NFS3ERR_NOENT');
  });
});

describe("Linux's NFS client", () => {
  let guest, relay;

  async function shell(script) {
    const { output, exitCode } = await guest.run(`set -e; ${script}`, {
      env: { PORT: relay.port },
      timeoutSeconds: 50,
    });
    expect(exitCode, output).toBe(0);
    return output.trim();
  }

  beforeAll(async () => {
    relay = await startRelay({ target: server.port });
    guest = await startGuest({ forward: [relay.port] });
    await shell(`
      options=vers=3,proto=tcp,port=$PORT,mountport=$PORT,mountproto=tcp,nolock,hard,nosharecache
      mkdir /mnt/a /mnt/plain
      mount -t nfs -o $options $HOST:/export /mnt/a
      mount -t nfs -o $options,nordirplus $HOST:/export /mnt/plain`);
  });

  afterAll(async () => {
    await guest?.kill();
    await relay?.close();
  });

  test('reads, writes and lists', async () => {
    expect(await shell('sha256sum < /mnt/a/large')).toContain(createHash('sha256').update(LARGE).digest('hex'));
    await shell('cp /mnt/a/large /mnt/a/written; sync /mnt/a/written');
    expect(readFileSync(join(server.path, 'written')).equals(LARGE)).toBe(true);
    for (const mount of ['a', 'plain']) expect((await shell(`ls /mnt/${mount}/many`)).split('\n').sort()).toEqual(MANY);
    expect(await shell('stat -f -c %l /mnt/a')).toBe('255');
  });

  test('makes every kind of change', async () => {
    await shell(`
      mkdir /mnt/a/made; cd /mnt/a/made
      (set -o noclobber; echo text > first)
      mv first file; ln file hard; ln -s 'some target' soft; mkfifo pipe
      chown 12:34 file; chmod 4751 file; touch -d @1234567890.125 file
      mkdir gone; touch gone/x; rm -r gone
      echo far | dd of=sparse bs=1 seek=5000000000 status=none
      touch $'caf\\xe9'`);
    const made = (name) => join(server.path, 'made', name);
    const expected = { mode: 0o104751n, uid: 12n, gid: 34n, nlink: 2n, size: 5n, mtimeNs: 1234567890125000000n };
    expect(lstatSync(made('file'), { bigint: true })).toMatchObject(expected);
    expect([readlinkSync(made('soft')), lstatSync(made('pipe')).isFIFO()]).toEqual(['some target', true]);
    expect([existsSync(made('gone')), lstatSync(made('sparse')).size]).toEqual([false, 5_000_000_004]);
    expect(existsSync(Buffer.from(made('caf\xe9'), 'latin1'))).toBe(true);
    expect(await shell('cd /mnt/plain/made; readlink soft; tail -c 4 sparse; stat -c "%a %u %.9Y" hard')).toBe(
      'some target\nfar\n4751 12 1234567890.125000000',
    );
  });

  test('understands failures', async () => {
    const output = await shell('cd /mnt/a; ! rmdir many; ! cat absent; mkdir empty; ! mv -T empty many');
    expect(output.match(/Directory not empty|No such file/g)).toEqual([
      'Directory not empty',
      'No such file',
      'Directory not empty',
    ]);
  });

  test.each([
    ['remove', 'rm remove-victim'],
    ['rename', 'mv rename-victim moved'],
  ])('gets the first result when the connection drops during a %s', async (method, command) => {
    writeFileSync(join(server.path, `${method}-victim`), '');
    const original = server.fs[method].bind(server.fs);
    let runs = 0;
    server.fs[method] = async (...args) => {
      const result = await original(...args).finally(() => runs++);
      relay.drop();
      return result;
    };
    const connections = relay.connections();
    await shell(`cd /mnt/a; ${command}`);
    expect([runs, existsSync(join(server.path, `${method}-victim`))]).toEqual([1, false]);
    expect(relay.connections()).toBeGreaterThan(connections);
  });
});
