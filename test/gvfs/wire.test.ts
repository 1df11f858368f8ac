import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { connectNextHop } from '../../core/link/next-hop';
import { MountClient } from '../../core/nfs/mount-client';
import type { XdrReader, XdrWriter } from '../../core/rpc/xdr';
import { snapshot } from '../cache/rig';
import type { Workbench } from '../contract/workbench';
import { run, succeed } from '../support/gridmount-shell';
import { startUdpRelay, type UdpRelayOptions } from '../support/udp-relay';
import { type Pair, type Ports, SHADOW, Site } from './site';

const UNSET = 0xffff_ffff;

let site: Site;
let server: Pair;

beforeAll(async () => {
  site = await Site.start();
  server = await site.pair(site.ganesha, '-t udp');
});

afterAll(() => site.close());

async function relayed({ port, mountPort }: Ports, options: (target: number) => Omit<UdpRelayOptions, 'target'>) {
  const start = async (target: number) => site.teardown.closing(await startUdpRelay({ target, ...options(target) }));
  const [nfs, mount] = [await start(port), await start(mountPort)];
  return { port: nfs.port, mountPort: mount.port, counts: nfs.counts };
}

/** Every change here fails, or leaves another tree, if it runs twice. Returns the tree that it should leave. */
async function buildTree(top: Workbench) {
  const expected: Record<string, string> = {};
  const build = async (name: string, index: number) => {
    const [folder, content] = [await top.mkdir(name), randomBytes(index === 0 ? 400_000 : index * 3000)];
    const file = await folder.file('draft', content);
    await folder.rename('draft', 'final');
    await folder.link(file, 'second');
    await folder.symlink('link', 'final');
    await folder.remove('second');
    await top.fs.commit(top.caller, file);
    expect((await folder.read(file)).equals(content)).toBe(true);
    expect(await folder.names()).toEqual(['final', 'link']);
    Object.assign(expected, {
      [name]: '/',
      [`${name}/final`]: content.toString('latin1'),
      [`${name}/link`]: '-> final',
    });
  };
  await Promise.all(Array.from({ length: 12 }, (_, index) => build(`folder-${index}`, index)));
  return expected;
}

describe('UDP with 10% each of loss, duplication and reordering leaves an identical tree', { timeout: 180_000 }, () => {
  const badly = () => ({ mishaps: 0.1 });

  test('from a plain client', async () => {
    const link = await relayed(server, badly);
    const expected = await buildTree(await (await site.mount(link, { transport: 'udp' })).mkdir('plain'));
    expect(snapshot(join(site.path, 'plain'))).toEqual(expected);
    expect(Math.min(...Object.values(link.counts))).toBeGreaterThan(10);
  });

  test('from a write-back proxy with a session key', async () => {
    const link = await relayed(await site.pair(site.ganesha, '-t udp -m %sk_all -I server'), badly);
    const client = await site.pair(link, '-t udp -s %sk2 -A -D -W -c %cache -T 5');
    const expected = await buildTree(await (await site.mount(client)).mkdir('keyed'));
    expect(await client.stop('SIGTERM')).toBe(0);
    expect(snapshot(join(site.path, 'keyed'))).toEqual(expected);
    expect(Math.min(...Object.values(link.counts))).toBeGreaterThan(10);
  });
});

/** A pcap of raw IPv4, with no checksums. */
function pcapOf(datagrams: { bytes: Buffer; from: number; to: number }[]) {
  const fields = (...values: number[]) => Buffer.from(new Uint32Array(values).buffer);
  const packets = datagrams.flatMap(({ bytes, from, to }, index) => {
    const headers = Buffer.from('4500000000000000401100007f0000017f0000010000000000000000', 'hex');
    for (const [at, value] of [
      [2, 28 + bytes.length],
      [20, from],
      [22, to],
      [24, 8 + bytes.length],
    ])
      headers.writeUInt16BE(value, at);
    return [fields(1, index, 28 + bytes.length, 28 + bytes.length), headers, bytes];
  });
  return Buffer.concat([fields(0xa1b2_c3d4, 0x0004_0002, 0, 0, 65_535, 101), ...packets]);
}

describe('versions 2 and 3 in clear', () => {
  const datagrams: Parameters<typeof pcapOf>[0] = [];
  let link: Ports, nfs, mounts, root: Buffer;

  const open = async (port: number, program: number) =>
    site.teardown.closing(
      await connectNextHop({ host: '127.0.0.1', port, transport: 'udp', service: { name: 'it', program, version: 2 } }),
    );
  const mount = (version: number, path: string) =>
    mounts.call({
      program: 100_005,
      version,
      procedure: 1,
      identity: SHADOW,
      writeArguments: (args) => args.string(path),
    });
  /** Buffers are handles, and an array is data. Resolves to the status and the rest. */
  async function call(
    procedure: number,
    ...given: (Buffer | string | number | [Buffer])[]
  ): Promise<[number, XdrReader]> {
    const writeArguments = (args: XdrWriter) => {
      for (const value of given) {
        if (Array.isArray(value)) args.opaque(value[0]);
        else if (Buffer.isBuffer(value)) args.fixedOpaque(value);
        else if (typeof value === 'string') args.string(value);
        else args.uint32(value);
      }
    };
    const results = await nfs.call({ program: 100_003, version: 2, procedure, identity: SHADOW, writeArguments });
    return [results.uint32(), results];
  }
  const ok = async (...given: Parameters<typeof call>) => {
    const [status, results] = await call(...given);
    expect(status, `procedure ${given[0]}`).toBe(0);
    return results;
  };
  const sattr = (mode = UNSET, size = UNSET) => [mode, UNSET, UNSET, size, UNSET, UNSET, UNSET, UNSET];

  beforeAll(async () => {
    const capture = (target: number) => ({
      filter: (bytes: Buffer, toServer: boolean) =>
        datagrams.push(toServer ? { bytes, from: 900, to: target } : { bytes, from: target, to: 900 }) > 0,
    });
    link = await relayed(server, capture);
    [nfs, mounts] = [await open(link.port, 100_003), await open(link.mountPort, 100_005)];
    root = (await mount(1, site.path)).rest().subarray(4);
  });

  test('MOUNT versions 1 and 2 give one handle of 32 bytes, or an errno', async () => {
    expect(root).toHaveLength(32);
    expect((await mount(2, site.path)).rest().subarray(4)).toEqual(root);
    expect((await mount(1, '/elsewhere')).rest()).toEqual(Buffer.of(0, 0, 0, 13));
  });

  test('every procedure of NFS version 2 works', async () => {
    const folder = (await ok(14, root, 'two', ...sattr(0o40755))).fixedOpaque(32);
    const file = (await ok(9, folder, 'a', ...sattr(0o100644))).fixedOpaque(32);
    await ok(8, file, 0, 2, 0, [Buffer.from('text')]);
    await ok(2, file, ...sattr(0o600, 5));
    await ok(11, folder, 'a', folder, 'b');
    await ok(12, file, folder, 'c');
    await ok(13, folder, 'link', 'b', ...sattr(0o120777));
    await ok(10, folder, 'c');
    await ok(14, folder, 'gone', ...sattr(0o755));
    await ok(15, folder, 'gone');
    expect(snapshot(join(site.path, 'two'))).toEqual({ b: '\0\0tex', link: '-> b' });
    expect(statSync(join(site.path, 'two/b')).mode).toBe(0o100600);

    expect((await ok(4, folder, 'b')).fixedOpaque(32)).toEqual(file);
    expect((await ok(5, (await ok(4, folder, 'link')).fixedOpaque(32))).string(1024)).toBe('b');
    expect((await ok(6, file, 2, 100, 0)).rest().subarray(68)).toEqual(Buffer.from('\0\0\0\x03tex\0'));
    expect((await ok(1, file)).fixedOpaque(8)).toEqual(Buffer.of(0, 0, 0, 1, 0, 0, 0x81, 0x80));
    expect((await ok(17, root)).uint32()).toBe(8192);
    const listing = await ok(16, folder, 0, 4096);
    const names = listing.list(() => [listing.uint32(), listing.string(255), listing.uint32()][1]);
    expect([names.sort(), listing.bool()]).toEqual([['.', '..', 'b', 'link'], true]);
  });

  test('what does not fit version 2 is an error', async () => {
    mkdirSync(join(site.path, 'odd'), { mode: 0o755 });
    symlinkSync('x'.repeat(1025), join(site.path, 'odd/long'));
    const odd = (await ok(4, root, 'odd')).fixedOpaque(32);
    const file = (await ok(9, root, 'edge', ...sattr(0o644))).fixedOpaque(32);
    const statuses = await Promise.all([
      call(8, file, 0, UNSET - 1, 0, [Buffer.from('past')]),
      call(5, (await ok(4, odd, 'long')).fixedOpaque(32)),
      ...[0, 31, 32, 0xff].map((first) => call(1, Buffer.alloc(32, first))),
    ]);
    expect(statuses.map(([status]) => status)).toEqual([27, 63, 70, 70, 70, 70]);
    expect(readFileSync(join(site.path, 'edge'))).toHaveLength(0);
  });

  test('tshark decodes all of it, with nothing malformed', { timeout: 120_000 }, async () => {
    const top = await (await site.mount(link, { transport: 'udp' })).mkdir('three');
    const { fs, caller, dir } = top;
    await buildTree(top);
    const { handle } = await top.symlink('link', 'target');
    await Promise.all([
      fs.readlink(caller, handle),
      fs.access(caller, dir, 63),
      fs.fsstat(caller, dir),
      fs.pathconf(caller, dir),
    ]);
    await Promise.all([
      top.getattr(),
      top.setattr(dir, { mtime: 5n }),
      top.list({ detailed: true }),
      top.lookup('link'),
    ]);
    await fs.mknod(caller, dir, Buffer.from('pipe'), { type: 'fifo' }, {});
    await Promise.allSettled([top.rmdir('none'), top.lookup('none'), top.rename('none', 'other'), top.link(dir, 'x')]);
    const table = new MountClient(mounts);
    await Promise.all([table.exports(caller), table.dump(caller), table.unmount(caller, Buffer.from(site.path))]);
    await table.unmountAll(caller);

    const file = site.file('traffic.pcap');
    writeFileSync(file, pcapOf(datagrams));
    const asRpc = [server.port, server.mountPort].flatMap((port) => ['-d', `udp.port==${port},rpc`]);
    const shown = [
      'rpc.msgtyp',
      'rpc.program',
      'rpc.programversion',
      'rpc.procedure',
      '_ws.malformed',
      'frame.protocols',
    ];
    const command = [
      'tshark',
      '-n',
      '-r',
      file,
      ...asRpc,
      '-T',
      'fields',
      '-E',
      'occurrence=f',
      ...shown.flatMap((field) => ['-e', field]),
    ];
    const rows = (await succeed(run(command)))
      .trimEnd()
      .split('\n')
      .map((line) => line.split('\t'));
    expect(rows).toHaveLength(datagrams.length);
    expect(rows.filter(([, , , , malformed, layers]) => malformed || !/:rpc(:nfs|:mount)?$/.test(layers))).toEqual([]);
    const replies = rows.filter(([type]) => type === '1');
    const answered = (program: string, version: string) =>
      new Set(replies.filter((row) => row[1] === program && row[2] === version).map((row) => row[3])).size;
    expect([
      answered('100003', '2'),
      answered('100003', '3'),
      answered('100005', '1'),
      answered('100005', '3'),
    ]).toEqual([16, 22, 1, 6]);
  });
});
