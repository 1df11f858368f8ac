import { randomBytes } from 'node:crypto';
import { cpSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parseWorkspaceUrl } from '../../core/link/address';
import { dial } from '../../core/link/dial';
import { Workbench } from '../contract/workbench';
import { testClient } from '../support/gridmount';
import { start } from '../support/gridmount-shell';
import { freePorts } from '../support/namespace';
import { scratch } from '../support/scratch';
import { waitFor } from '../support/wait';
import { programOf, ROOT } from './site';

const DEEP = `${'a-long-name-'.repeat(8)}/inner`;
const BIG = randomBytes(6 << 20);

/** Two servers with copies of one tree under one path. Their handles, file ids and times all differ. */
async function startReplicas() {
  const folder = scratch();
  const path = join(folder, 'data');
  mkdirSync(join(path, DEEP), { recursive: true });
  writeFileSync(join(path, DEEP, 'big'), BIG);
  const ports = await freePorts(2);
  const servers = ports.map((port) => {
    const copy = join(folder, `copy-${port}`);
    cpSync(path, copy, { recursive: true });
    writeFileSync(join(copy, DEEP, 'who'), String(port));
    const script = 'mount --bind "$1" "$2" && exec "$3" serve "$2" --no-keys --port "$4"';
    const command = ['unshare', '--mount', 'sh', '-c', script, 'sh', copy, path, programOf('gridmount'), String(port)];
    const running = start(command, { PATH: process.env.PATH, GRIDMOUNT_HOME: `${copy}-home` });
    const kill = async () => void (running.process.kill('SIGKILL'), await running.finished);
    onTestFinished(kill);
    return { copy, kill, ready: waitFor('a replica', () => running.output().includes('Listening')) };
  });
  await Promise.all(servers.map(({ ready }) => ready));
  return { servers, ports, url: `gridmount://${ports.map((port) => `127.0.0.1:${port}`).join(',')}${path}` };
}

test('a list of hosts is a list of replicas', () => {
  expect(parseWorkspaceUrl('sys-45,sys-43,sys-41:/multi_homed_data')).toEqual({
    ...{ scheme: 'nfs', host: 'sys-45', port: 2049, path: '/multi_homed_data' },
    replicas: ['sys-43', 'sys-41'].map((host) => ({ host, port: 2049 })),
  });
  expect(parseWorkspaceUrl('nfs://a:1,[::1]:2/x').replicas).toEqual([{ host: '::1', port: 2 }]);
  expect(() => parseWorkspaceUrl('nfs://a,,b/x')).toThrow('names no host');
  expect(() => parseWorkspaceUrl('ssh://a,b/x')).toThrow('one host');
});

test('an open file carries on from the next replica, and nothing can be written', async () => {
  const { servers, url } = await startReplicas();
  const client = testClient();
  const mountPoint = await client.mount('data', { url });
  await expect(client.shell('touch new', mountPoint)).rejects.toThrow('Read-only file system');
  await client.shell('mkfifo opened killed');
  const reading = client.shell(
    `exec 3<data/${DEEP}/big; head -c 1000 <&3 >copy; : >opened; cat killed; cat <&3 >>copy`,
  );
  await client.shell('cat opened');
  await servers[0].kill();
  await client.shell(': >killed');
  await reading;
  expect(readFileSync(join(client.folder, 'copy')).equals(BIG)).toBe(true);
});

test("one replica's handles hold on another, which is asked only when the first fails", async () => {
  const { servers, ports, url } = await startReplicas();
  const open = async () => {
    const remote = await dial(parseWorkspaceUrl(url), { identity: ROOT });
    onTestFinished(() => remote.close());
    return new Workbench({ ...remote, caller: ROOT });
  };
  const first = await open();
  const who = await first.find(`${DEEP}/who`);
  expect(ports.map(String)).toContain(await first.text(who));
  await servers[0].kill();
  const second = await open();
  expect(await second.text(who)).toBe(String(ports[1]));

  writeFileSync(join(servers[1].copy, 'fresh'), 'a new copy');
  renameSync(join(servers[1].copy, 'fresh'), join(servers[1].copy, DEEP, 'who'));
  expect(await second.text(who)).toBe('a new copy');
  await expect(second.remove('anything')).rejects.toMatchObject({ code: 'ROFS' });
  await servers[1].kill();
  await expect(open()).rejects.toThrow(new RegExp(`None of the replicas.*${ports[0]} refused.*${ports[1]} refused`));
});
