import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { forEachConcurrently } from '../../core/fs/concurrency';
import { parseWorkspaceUrl } from '../../core/link/address';
import { dial } from '../../core/link/dial';
import { ExtensionClient } from '../../core/link/extension/client';
import { readKeyFile } from '../../core/link/keys';
import { connectSecure } from '../../core/link/secure';
import { NFS, NfsProcedure } from '../../core/nfs/protocol';
import { encodeCall } from '../../core/rpc/message';
import { writeRecord } from '../../core/rpc/records';
import { MiB, owner } from '../cache/rig';
import { Workbench } from '../contract/workbench';
import { LOOPBACK } from '../rpc/fixtures';
import type { Server } from '../support/gridmount';

export function openDescriptors(pid: number) {
  return readdirSync(`/proc/${pid}/fd`).length;
}

/** A client with a connection and a session of its own. */
export async function visit(server: Server) {
  const remote = await dial(parseWorkspaceUrl(server.url), { key: await readKeyFile(server.keyFile), identity: owner });
  const extension = new ExtensionClient(remote.channel, owner);
  const [client, run] = [randomBytes(16).toString('hex'), randomBytes(16).toString('hex')];
  await extension.hello({ client, run, root: remote.root });
  return { remote, extension, top: new Workbench({ fs: remote.fs, root: remote.root, caller: owner }) };
}

export type Visitor = Awaited<ReturnType<typeof visit>>;

/** They come a few at a time, since a handshake has a time limit and a busy machine would miss it. */
export async function gather(server: Server, count: number) {
  const crowd: Visitor[] = [];
  onTestFinished(() => crowd.forEach(({ remote }) => remote.close()));
  await forEachConcurrently(Array(count).keys(), 4, async () => void crowd.push(await visit(server)));
  return crowd;
}

/** `from` is one of this machine's loopback addresses. */
export async function socketTo(port: number, from = LOOPBACK) {
  const socket = connect({ host: LOOPBACK, port, localAddress: from }).on('error', () => undefined);
  await once(socket, 'connect');
  return socket;
}

/** Past the handshake, for a test to write records to by hand. */
export async function linkTo(server: Server) {
  return connectSecure(await socketTo(server.port), await readKeyFile(server.keyFile));
}

/** Asks for gigabytes, and reads none of them. */
export async function stopReading(server: Server) {
  writeFileSync(join(server.directory, 'unread'), randomBytes(MiB));
  const { remote, top } = await visit(server);
  const file = await top.find('unread').finally(() => remote.close());
  const link = (await linkTo(server)).pause();
  const writeArguments = (args) => args.opaque(file).uint64(0n).uint32(MiB);
  for (let xid = 1; xid <= 4000; xid++) {
    writeRecord(link, encodeCall(xid, { ...NFS, procedure: NfsProcedure.read, identity: owner, writeArguments }));
  }
  return link;
}

/** Saves a file as editors do, and checks it over the link and on the server's disk. */
export async function saveAndCheck(server: Server, { top }: Visitor, name: string, bytes: number) {
  const data = randomBytes(bytes);
  await top.file(`${name}.tmp`, data);
  await top.rename(`${name}.tmp`, name);
  expect((await top.read(await top.find(name))).equals(data)).toBe(true);
  expect(readFileSync(join(server.directory, name)).equals(data)).toBe(true);
}
