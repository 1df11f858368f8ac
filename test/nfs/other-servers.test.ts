import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { parseWorkspaceUrl } from '../../core/link/address';
import { dial } from '../../core/link/dial';
import { newKey } from '../../core/link/keys';
import { connectPlain } from '../../core/nfs/locate';
import { MountClient } from '../../core/nfs/mount-client';
import { upstream } from '../../core/nfs/upstream';
import { ROOT } from '../rpc/fixtures';
import { startGanesha } from '../support/ganesha';
import { HOST_ADDRESS } from '../support/guest';
import { startKernelNfsd } from '../support/guest-nfsd';
import { startRelay } from '../support/relay';
import { waitFor } from '../support/wait';

const NAME = Buffer.from('note');
const TEXT = randomBytes(20_000).toString('hex');

async function open(url, key?) {
  const remote = await dial(parseWorkspaceUrl(url), { key, identity: ROOT });
  onTestFinished(remote.close);
  return remote;
}

async function writeNote({ fs, root }) {
  const { handle } = await fs.create(ROOT, root, NAME, { kind: 'unchecked', attributes: { mode: 0o644 } });
  const written = await fs.write(ROOT, handle, 0n, Buffer.from(TEXT), 'unstable');
  expect((await fs.commit(ROOT, handle)).verifier).toEqual(written.verifier);
  expect((await fs.read(ROOT, handle, 0n, 65_536)).data.toString()).toBe(TEXT);
}

function openUpstream(address) {
  const server = upstream(address);
  onTestFinished(server.close);
  return server;
}

describe('Ganesha', () => {
  let ganesha;
  beforeAll(async () => (ganesha = await startGanesha({ secure: true })).stop);

  test('lets root into a secure export, which takes a reserved port', async () => {
    await writeNote(await open(ganesha.url));
    expect(readFileSync(join(ganesha.directory, 'note'), 'utf8')).toBe(TEXT);

    const fromOrdinaryPort = await startRelay({ target: ganesha.port });
    onTestFinished(fromOrdinaryPort.close);
    const url = ganesha.url.replace(`:${ganesha.port}`, `:${fromOrdinaryPort.port}`);
    await expect(open(url)).rejects.toMatchObject({ kind: 'denied' });
  });

  test('a path that is not exported and a host that is not allowed are told apart', async () => {
    const notExported = { kind: 'not-exported', message: expect.stringContaining(`It exports ${ganesha.directory}.`) };
    await expect(open(ganesha.url.replace('/export?', '/other?'))).rejects.toMatchObject(notExported);
    const closed = await startGanesha({ onlyClient: '192.0.2.77' });
    onTestFinished(closed.stop);
    await expect(open(closed.url)).rejects.toMatchObject({ kind: 'denied' });
  });

  test('gridmount:// to a plain server says to use nfs://', async () => {
    const url = `gridmount://${ganesha.host}:${ganesha.port}${ganesha.directory}`;
    const advice = { kind: 'unreachable', message: expect.stringContaining('use nfs://') };
    await Promise.all([undefined, newKey()].map((key) => expect(open(url, key)).rejects.toMatchObject(advice)));
  });

  test('with no portmapper, the mount port is asked for', async () => {
    await expect(open(ganesha.url.split('?')[0])).rejects.toThrow('?mountport=N');
  });

  test('an upstream carries on after a restart', async () => {
    const { fs, mountable } = openUpstream(ganesha);
    const root = await mountable.mount(ROOT, Buffer.from(ganesha.directory));
    const { fileId } = await fs.getattr(ROOT, root);
    await ganesha.restart();
    expect(await waitFor('a new connection', () => fs.getattr(ROOT, root))).toMatchObject({ fileId });
    expect(await mountable.mount(ROOT, Buffer.from(ganesha.directory))).toEqual(root);
  });
});

describe("Linux's NFS server", () => {
  let nfsd;
  beforeAll(async () => (nfsd = await startKernelNfsd()).stop);

  test('is dialled through its portmapper', async () => {
    await writeNote(await open(nfsd.url));
    expect(await nfsd.guest.run('cat "$FILE"', { env: { FILE: `${nfsd.directory}/note` } })).toEqual({
      output: TEXT,
      exitCode: 0,
    });
    await expect(open(`nfs://${nfsd.host}/mnt`)).rejects.toMatchObject({ kind: 'not-exported' });
  });

  test('is an upstream without a mount port', async () => {
    const { fs, mountable } = openUpstream({ host: nfsd.host, port: nfsd.port });
    await writeNote({ fs, root: await mountable.mount(ROOT, Buffer.from(nfsd.directory)) });
  });

  test('understands every MOUNT call', async () => {
    const connection = await connectPlain({ host: nfsd.host, port: nfsd.mountPort });
    onTestFinished(() => connection.close());
    const mounts = new MountClient(connection);
    expect(await mounts.exports(ROOT)).toMatchObject([{ path: Buffer.from(nfsd.directory) }]);

    const [first, second] = ['first', 'second'].map((name) => Buffer.from(`${nfsd.directory}/${name}`));
    await nfsd.guest.run('mkdir "$EXPORT"/{first,second}', { env: { EXPORT: nfsd.directory } });
    for (const path of [first, second]) await mounts.mount(ROOT, path);
    expect(await mounts.dump(ROOT)).toContainEqual({ host: HOST_ADDRESS, path: first });
    // The server's answer to DUMP can lag behind its table.
    const remembered = async () => (await nfsd.guest.run('grep -Eo "first|second" /var/lib/nfs/rmtab')).output;
    await mounts.unmount(ROOT, first);
    expect(await remembered()).toBe('second\n');
    await mounts.unmountAll(ROOT);
    expect(await remembered()).toBe('');
  });
});
