import { randomBytes } from 'node:crypto';
import { statSync } from 'node:fs';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ExtensionClient } from '../../core/link/extension/client';
import { attributesOf } from '../../core/server/directory/stats';
import { Audience } from '../../core/server/extension/audience';
import { Holdings } from '../../core/server/extension/holdings';
import { Watches } from '../../core/server/extension/watches';
import { owner, testSite } from '../cache/rig';

const FILES = [...'abcdefgh'];
const ATTRIBUTES = attributesOf(statSync(import.meta.filename, { bigint: true }), 1n, 1n);

function holding(files: string[]) {
  const holdings = new Holdings();
  for (const file of files) holdings.accept(file, ATTRIBUTES);
  return holdings;
}

const newsOf = ({ log }: Holdings) => log.since(0).changed.map(String).sort();

test('a client that returns has heard exactly what it would have by staying', () => {
  const step = fc.record({
    client: fc.nat(2),
    does: fc.constantFrom('leave', 'return', 'change', 'change'),
    files: fc.subarray(FILES, { maxLength: 2 }),
  });
  const held = fc.array(fc.subarray(FILES), { minLength: 3, maxLength: 3 });
  fc.assert(
    fc.property(held, fc.array(step, { size: 'medium' }), fc.integer({ min: 1, max: 9 }), (held, steps, gathered) => {
      const audience = new Audience(gathered);
      const [clients, stayers] = [held.map(holding), held.map(holding)];
      const away = new Set<number>();
      clients.forEach((client) => audience.arrived(client));
      for (const { client, does, files } of steps) {
        if (does === 'leave') {
          away.add(client);
          audience.left(clients[client]);
        } else if (does === 'return') {
          away.delete(client);
          audience.arrived(clients[client]);
          expect(newsOf(clients[client])).toEqual(newsOf(stayers[client]));
        } else if (!away.has(client)) {
          audience.changed(files, clients[client]);
          for (const other of stayers.filter((_, index) => index !== client)) files.forEach((f) => other.touched(f));
        }
      }
      clients.forEach((client) => audience.arrived(client));
      expect(clients.map(newsOf)).toEqual(stayers.map(newsOf));
    }),
    { numRuns: 1000 },
  );
});

test('changes are not looked up one by one for a client that is away', () => {
  const [audience, client] = [new Audience(), holding(['7'])];
  const touched = vi.spyOn(client, 'touched');
  audience.arrived(client);
  audience.left(client);
  for (let file = 0; file < 10_000; file++) audience.changed([String(file)], undefined);
  expect(touched.mock.calls).toEqual([['7']]);
});

test('what the kernel reported is not kept for a client that is away', async () => {
  const guard = { watch: async (_caller, _directory, report) => (report(Buffer.from('name')), () => undefined) };
  const watches = new Watches(guard as never, () => undefined);
  await watches.add(owner, 'folder');
  expect(watches.hasReports).toBe(true);
  watches.suspend();
  expect(watches.hasReports).toBe(false);
});

test('the first poll after an absence tells of a change that no sweep could see', async () => {
  const site = await testSite();
  site.put({ file: 'text' });
  const ids = { client: randomBytes(16).toString('hex'), run: randomBytes(16).toString('hex') };
  const connect = async () => {
    const remote = await site.dialThrough(site.port);
    onTestFinished(() => remote.close());
    const extension = new ExtensionClient(remote.channel, owner);
    await extension.hello({ ...ids, root: remote.root });
    return { remote, extension };
  };
  const first = await connect();
  const { handle } = await first.remote.fs.lookup(owner, first.remote.root, Buffer.from('file'));
  const left = vi.spyOn(Audience.prototype, 'left');
  onTestFinished(() => left.mockRestore());
  first.remote.close();
  await expect.poll(() => left.mock.calls.length).toBe(1);

  const other = await site.dialThrough(site.port);
  onTestFinished(() => other.close());
  await other.fs.setattr(owner, handle, {});

  const { changed } = await (await connect()).extension.poll({ since: 0, periodMilliseconds: 100 });
  expect(changed).toEqual([handle]);
});
