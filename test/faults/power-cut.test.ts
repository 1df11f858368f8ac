import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { testServer } from '../support/gridmount';
import { PROJECT } from '../support/gridmount-account';
import { HOST_ADDRESS, makeDiskImage, startGuest } from '../support/guest';
import { startRelay } from '../support/relay';
import { scratch } from '../support/scratch';

/** NFS turns fsync into COMMIT, and FUSE passes it on as it is. Each has a workspace, and so a journal, of its own. */
const WAYS = ['fuse', 'nfs'];

test('what was fsynced survives a power cut', { timeout: 400_000 }, async () => {
  const [server, folder] = [await testServer(), scratch()];
  const relay = await startRelay({ target: server.port });
  onTestFinished(() => relay.close());
  const [disk, data] = [join(folder, 'disk'), randomBytes(3_000_000)];
  makeDiskImage(disk);
  writeFileSync(join(folder, 'data'), data);
  for (const via of WAYS) {
    mkdirSync(join(server.directory, via));
    writeFileSync(join(server.directory, via, 'notes'), 'old\n');
  }

  const env = {
    ...{ NODE: process.execPath, CLI: join(PROJECT, 'dist/gridmount.js'), GRIDMOUNT_HOME: '/mnt/disk/home' },
    ...{ URL: server.urlVia(relay.port, HOST_ADDRESS), KEY: server.keyFile, DATA: join(folder, 'data') },
  };
  async function boot() {
    const guest = await startGuest({ forward: [relay.port], disk });
    onTestFinished(guest.kill);
    const sh = async (script: string) => {
      const { exitCode, output } = await guest.run(`set -e; gridmount() { "$NODE" "$CLI" "$@"; }\n${script}`, { env });
      expect(exitCode, output).toBe(0);
      return output;
    };
    const eachWay = (script: string) => sh(`for via in ${WAYS.join(' ')}; do ${script}\ndone`);
    return { sh, eachWay, kill: guest.kill };
  }

  const first = await boot();
  await first.eachWay(
    'gridmount add $via "$URL/$via" --at /mnt/$via --key-file "$KEY" --via $via; gridmount mount $via',
  );
  relay.cut();
  await first.eachWay(`
    cd /mnt/$via
    mkdir results
    dd if="$DATA" of=results/data bs=64k conv=fsync status=none
    echo new >notes.tmp; mv notes.tmp notes
    echo last | dd of=results/last conv=fsync status=none
    cat "$DATA" >unforced
    echo never forced >/mnt/disk/control-$via`);
  await first.kill();

  const second = await boot();
  expect(await second.sh('cat /mnt/disk/control-nfs 2>/dev/null || true')).toBe('');
  for (const via of WAYS) expect(existsSync(join(server.directory, via, 'results'))).toBe(false);
  relay.restore();
  await second.eachWay('gridmount sync $via');
  for (const via of WAYS) {
    const onServer = (name: string) => readFileSync(join(server.directory, via, name));
    expect(onServer('results/data').equals(data)).toBe(true);
    expect([`${onServer('notes')}`, `${onServer('results/last')}`]).toEqual(['new\n', 'last\n']);
    const unforced = existsSync(join(server.directory, via, 'unforced')) ? onServer('unforced') : Buffer.alloc(0);
    expect(unforced.equals(data.subarray(0, unforced.length))).toBe(true);
  }
});
