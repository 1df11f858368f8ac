import { chmodSync, chownSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { newKey } from '../../core/link/keys';
import { connectNextHop, filesOver } from '../../core/link/next-hop';
import { MountClient } from '../../core/nfs/mount-client';
import { MOUNT, NFS } from '../../core/nfs/protocol';
import { RedialingChannel } from '../../core/rpc/redial';
import { Workbench } from '../contract/workbench';
import { Teardown } from '../posix/setups';
import { type Ganesha, startGanesha } from '../support/ganesha';
import { type Running, start } from '../support/gridmount-shell';
import { freePorts } from '../support/namespace';
import { makeScratch, removeScratch } from '../support/scratch';
import { waitFor } from '../support/wait';

export const programOf = (name: string) => join(import.meta.dirname, '../../dist', `${name}.js`);

/** Two users on the clients, who are 100 and 200 on the server. */
export const SHADOW = { uid: 1000, gid: 1000, groups: [] };
export const NEIGHBOUR = { uid: 2000, gid: 2000, groups: [] };
export const ROOT = { uid: 0, gid: 0, groups: [] };

export interface Ports {
  port: number;
  mountPort: number;
}

export interface Pair extends Ports {
  nfsd: Running;
  mountd: Running;
  /** Resolves to the exit code. */
  stop(signal: NodeJS.Signals): Promise<number | null>;
  start(): Promise<void>;
}

/** Ganesha with a folder in it, and proxies in the foreground. All share one home, as one user's would. */
export class Site {
  readonly teardown = new Teardown();
  readonly folder = makeScratch();
  readonly env = { PATH: process.env.PATH, GRIDMOUNT_HOME: join(this.folder, 'home') };
  readonly keys = [newKey(), newKey()];
  ganesha!: Ganesha;
  /** The exported folder. */
  path!: string;

  static async start() {
    const site = new Site();
    site.teardown.add(() => removeScratch(site.folder));
    site.ganesha = site.teardown.stopping(await startGanesha({ udp: true }));
    mkdirSync((site.path = join(site.ganesha.directory, 'user1')));
    chownSync(site.path, 100, 100);
    chmodSync(site.path, 0o777);
    site.file('mountd', `${site.path} localhost.localdomain\n`);
    site.file('server_map', 'uid 1000 100\ngid 1000 100\nuid 2000 200\ngid 2000 200\n');
    site.file('client_map', 'uid 1000-2000 1000\ngid 1000-2000 1000\n');
    for (const side of ['server', 'client']) {
      site.file(side, `${site.path} localhost.localdomain(rw,map_static=${side}_map)\n`);
    }
    site.keys.forEach((key, index) => site.file(`sk${index + 1}`, key));
    site.file('sk_all', Buffer.concat(site.keys));
    return site;
  }

  close = () => this.teardown.run();

  file(name: string, content?: string | Buffer) {
    if (content !== undefined) writeFileSync(join(this.folder, name), content);
    return join(this.folder, name);
  }

  /** `%name` in the flags is a file of the site's. */
  command(name: string, flags: string) {
    return [programOf(name), ...flags.split(' ').flatMap((word) => word.replace(/^%/, `${this.folder}/`) || [])];
  }

  async daemon(name: string, flags: string) {
    const running = start(this.command(name, `-F ${flags}`), this.env);
    this.teardown.add(() => (running.process.kill('SIGKILL'), running.finished));
    await waitFor(name, () => running.output().includes('Listening') || running.process.exitCode !== null);
    if (running.process.exitCode !== null) throw new Error(running.output());
    return running;
  }

  /** Both daemons, with the same flags. In front of Ganesha they map ids, and elsewhere they pass them on. */
  async pair(next: Ports, flags = '', files = { nfsd: next === this.ganesha ? 'server' : 'client', mountd: 'mountd' }) {
    const [port, mountPort] = await freePorts(2);
    const nfsd = () => this.daemon('gvfs.nfsd', `-f %${files.nfsd} -P ${port} -O ${next.port} -H 127.0.0.1 ${flags}`);
    const mountd = this.daemon(
      'gvfs.mountd',
      `-f %${files.mountd} -P ${mountPort} -O ${next.mountPort} -H 127.0.0.1 ${flags}`,
    );
    const started = await Promise.all([nfsd(), mountd]);
    const pair: Pair = {
      ...{ port, mountPort, nfsd: started[0], mountd: started[1] },
      stop: async (signal) => (pair.nfsd.process.kill(signal), (await pair.nfsd.finished).code),
      start: async () => void (pair.nfsd = await nfsd()),
    };
    return pair;
  }

  /** Mounts as root, as a kernel does, and then works as the readme's user. */
  async mount(
    ports: Ports,
    { transport = 'tcp', path = this.path, key }: { transport?: 'tcp' | 'udp'; path?: string; key?: Buffer } = {},
  ) {
    const hopTo = (port: number, service: typeof NFS | typeof MOUNT) => ({
      ...{ host: '127.0.0.1', port, transport, key },
      service: { ...service, name: 'the test' },
    });
    const mounts = await connectNextHop(hopTo(ports.mountPort, MOUNT));
    const root = await new MountClient(mounts).mount(ROOT, Buffer.from(path)).finally(() => mounts.close());
    const hop = hopTo(ports.port, NFS);
    const channel = this.teardown.closing(new RedialingChannel(() => connectNextHop(hop)));
    return new Workbench({ fs: filesOver(channel, hop), root, caller: SHADOW });
  }
}
