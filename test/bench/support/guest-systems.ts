import { basename } from 'node:path';
import { guestShell } from '../../posix/setups';
import { startGanesha } from '../../support/ganesha';
import { ownAccount } from '../../support/gridmount-account';
import { type Guest, HOST_ADDRESS, startGuest } from '../../support/guest';
import { serveGridmount } from './host-systems';
import type { Mount, Site, System } from './system';

// A guest is slow to load a program for the first time, which is no fault of the file system under test.
const WARM_UP = `
modprobe nfsv4
echo 'int main(void) { return 0; }' >warm.c; make -s warm
git init -q warm.git; git -C warm.git status; tar cf warm.tar warm.c; find . -ls | grep -c warm | cksum`;

async function boot({ finalTeardown }: Site): Promise<Guest> {
  const guest = await startGuest();
  finalTeardown.add(guest.kill);
  await guestShell(guest)(WARM_UP, '/run');
  return guest;
}

/** A system whose trials share one guest, each with a mount point of its own. */
function inGuest(
  identity: Omit<System, 'mount'>,
  attach: (site: Site, guest: Guest, path: string) => Promise<void>,
): System {
  let booted: Promise<Guest> | undefined;
  return {
    ...identity,
    async mount(site): Promise<Mount> {
      const guest = await (booted ??= boot(site));
      const path = `/mnt/${basename(site.folder)}`;
      await attach(site, guest, path);
      return { path, shell: (script, env, timeoutSeconds) => guest.run(script, { env, timeoutSeconds }) };
    },
  };
}

function kernelClient(version: '3' | '4.2'): System {
  return inGuest({ name: `nfs${version}`, label: `NFSv${version}`, role: 'peer' }, async (site, guest, path) => {
    const ganesha = site.teardown.stopping(await startGanesha({ directory: site.directory, ordinary: true }));
    const port = await site.through(ganesha.port);
    // Beyond the version, the options only say where the server is, and that it has no lock manager.
    const [exported, more] =
      version === '3' ? [site.directory, `,mountport=${ganesha.mountPort},mountproto=tcp,nolock`] : ['/export', ''];
    const sh = guestShell(guest, {
      AT: path,
      FROM: exported,
      OPTIONS: `vers=${version},proto=tcp,port=${port}${more}`,
    });
    await sh('mkdir "$AT"; mount -t nfs -o "$OPTIONS" "$HOST:$FROM" "$AT"', '/');
    site.teardown.add(() => sh('timeout -s KILL 20 umount -i -c -f -l "$AT" || true', '/'));
  });
}

export const kernelClients = [kernelClient('3'), kernelClient('4.2')];

export const gridmountViaNfs = inGuest(
  { name: 'via-nfs', label: 'Gridmount via NFS', role: 'variant' },
  async (site, guest, path) => {
    const server = await serveGridmount(site);
    const URL = server.urlVia(await site.through(server.port), HOST_ADDRESS);
    const [NODE, CLI] = ownAccount.gridmount;
    const sh = guestShell(guest, { NODE, CLI, URL, KEY: server.keyFile, AT: path, GRIDMOUNT_HOME: `${path}.home` });
    site.teardown.add(() => sh('"$NODE" "$CLI" quit --keep-unsent --force; rm -rf "$GRIDMOUNT_HOME"', '/'));
    await sh('"$NODE" "$CLI" add bench "$URL" --at "$AT" --key-file "$KEY" --via nfs; "$NODE" "$CLI" mount bench', '/');
  },
);
