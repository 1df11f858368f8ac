import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { testServer } from '../support/gridmount';
import { PROJECT } from '../support/gridmount-account';
import { HOST_ADDRESS, makeDiskImage, startGuest } from '../support/guest';
import { startRelay } from '../support/relay';
import { scratch } from '../support/scratch';

/** NFS turns fsync into COMMIT, and FUSE passes it on as it is. */
test.each(['fuse', 'nfs'])('what was fsynced through %s survives a power cut', { timeout: 240_000 }, async (via) => {
  const [server, folder] = [await testServer(), scratch()];
  const relay = await startRelay({ target: server.port });
  onTestFinished(() => relay.close());
  const [disk, data] = [join(folder, 'disk'), randomBytes(3_000_000)];
  makeDiskImage(disk);
  writeFileSync(join(folder, 'data'), data);
  writeFileSync(join(server.directory, 'notes'), 'old\n');

  const env = {
    ...{ NODE: process.execPath, CLI: join(PROJECT, 'dist/gridmount.js'), GRIDMOUNT_HOME: '/mnt/disk/home' },
    ...{ URL: server.urlVia(relay.port, HOST_ADDRESS), KEY: server.keyFile, VIA: via, DATA: join(folder, 'data') },
  };
  async function boot() {
    const guest = await startGuest({ forward: [relay.port], disk });
    onTestFinished(guest.kill);
    const sh = async (script: string) => {
      const { exitCode, output } = await guest.run(`set -e; gridmount() { "$NODE" "$CLI" "$@"; }\n${script}`, { env });
      expect(exitCode, output).toBe(0);
      return output;
    };
    return { sh, kill: guest.kill };
  }

  const first = await boot();
  await first.sh('gridmount add work "$URL" --at /mnt/work --key-file "$KEY" --via "$VIA"; gridmount mount work');
  relay.cut();
  await first.sh(`
    cd /mnt/work
    mkdir results
    dd if="$DATA" of=results/data bs=64k conv=fsync status=none
    echo never forced >/mnt/disk/control
    echo new >notes.tmp; mv notes.tmp notes
    echo last | dd of=results/last conv=fsync status=none
    cat "$DATA" >unforced`);
  await first.kill();

  const second = await boot();
  expect(await second.sh('cat /mnt/disk/control 2>/dev/null || true')).toBe('');
  expect(existsSync(join(server.directory, 'results'))).toBe(false);
  relay.restore();
  await second.sh('gridmount sync work');
  const onServer = (name: string) => readFileSync(join(server.directory, name));
  expect(onServer('results/data').equals(data)).toBe(true);
  expect([`${onServer('notes')}`, `${onServer('results/last')}`]).toEqual(['new\n', 'last\n']);
  const unforced = existsSync(join(server.directory, 'unforced')) ? onServer('unforced') : Buffer.alloc(0);
  expect(unforced.equals(data.subarray(0, unforced.length))).toBe(true);
});
