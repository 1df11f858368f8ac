import { writeFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import { CommanderError } from 'commander';
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { type ClientMessage, clientMessageSchema, receive, send } from '../../core/agent/messages';
import { configuredHosts } from '../../core/agent/ssh/config';
import { parseFlags } from '../../core/cli/gvfs/flags';
import { UserError } from '../../core/fs/user-error';
import { scratch } from '../support/scratch';
import { seeded } from '../support/seeded';
import { edits, expectOrderly, mutate } from './mutation';

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

test('a damaged ssh config offers only plain host names, even if it includes itself', async () => {
  const file = join(scratch(), 'config');
  const sound = Buffer.from(`Host lab "login.lab" *.x !y # no\n  User=ada\nInclude ${file}\nhost=gate\r\n`);
  vi.stubEnv('GRIDMOUNT_SSH_CONFIG', file);
  writeFileSync(file, sound);
  expect(await configuredHosts()).toEqual(['lab', 'login.lab', 'gate']);
  const holds = async (changes) => {
    writeFileSync(file, mutate(sound, changes));
    for (const host of await configuredHosts()) expect(host).toMatch(/^\w[\w.-]*$/);
  };
  await fc.assert(fc.asyncProperty(edits, holds), seeded(50));
});

test("a daemon's damaged flags give usable ports and a cache inside its folder, or are refused", async () => {
  vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  const usage = { name: 'gvfs.nfsd', description: '', versions: ['2', '3'], port: 2049 };
  const sound = '-f /e -V 3 -t udp -P 50001 -O 2049 -H [::1] -A -D -W -i one -I client -T 3';
  const parse = (text: string) => parseFlags(usage, [...text.split(' '), '-c', '/caches']);
  expect(parse(sound)).toMatchObject({ port: 50001, nextHop: { host: '::1' }, cache: { folder: '/caches/one' } });
  const check = (changes) => {
    const { port, nextHop, cache } = parse(mutate(Buffer.from(sound), changes).toString('latin1'));
    expect([port, nextHop.port].filter((number) => !(number >= 1 && number < 65_536))).toEqual([]);
    if (cache) expect(cache.folder).toMatch(/^\/caches\/[^/]+$/);
  };
  const holds = (changes) => expectOrderly(() => check(changes), UserError, CommanderError);
  await fc.assert(fc.asyncProperty(edits, holds), seeded());
});

async function received(bytes: Buffer, cut: number) {
  const [pipe, messages] = [new PassThrough(), [] as ClientMessage[]];
  receive(pipe as unknown as Socket, clientMessageSchema, (message) => messages.push(message));
  pipe.write(bytes.subarray(0, cut));
  pipe.end(bytes.subarray(cut));
  await finished(pipe).catch(() => undefined);
  return messages;
}

test("the agent's messages arrive as they were sent, wherever they are cut, and damage lets no other kind in", async () => {
  const text = fc.string({ unit: 'binary' });
  const call = fc.record({ type: fc.constant('call' as const), id: fc.nat(), method: text, params: text });
  const holds = async (calls: ClientMessage[], cut: number, changes) => {
    const pipe = new PassThrough();
    for (const message of calls) send(pipe as unknown as Socket, message);
    const bytes = await buffer(pipe.end());
    expect(await received(bytes, cut % bytes.length)).toEqual(calls);
    for (const { type } of await received(mutate(bytes, changes), 0)) expect(type).toBe('call');
  };
  await fc.assert(fc.asyncProperty(fc.array(call, { minLength: 1 }), fc.nat(), edits, holds), seeded());
});
