import { mkdirSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import type { CacheOptions, WorkspaceCache } from '../../core/cache/api';
import { openWorkspaceCache } from '../../core/cache/open';
import { silentLog } from '../../core/fs/log';
import { parseWorkspaceUrl } from '../../core/link/address';
import { dial } from '../../core/link/dial';
import { newKey } from '../../core/link/keys';
import { startServerProxy, type ServerProxy, type ServerProxyOptions } from '../../core/server/proxy';
import { Workbench } from '../contract/workbench';
import { type Ganesha, startGanesha } from '../support/ganesha';
import { freePorts } from '../support/namespace';
import { startRelay, type Relay } from '../support/relay';
import { makeScratch, removeScratch } from '../support/scratch';
import { waitFor } from '../support/wait';

export const MiB = 1024 * 1024;
export const owner = { uid: process.getuid!(), gid: process.getgid!(), groups: [] };

/** A server proxy over a folder, or Ganesha with no proxy at all. */
export const serverKinds = ['proxy', 'plain'] as const;

export interface SiteOptions {
  /** `upstream` is a server proxy with Ganesha behind it. */
  kind?: (typeof serverKinds)[number] | 'upstream';
  watch?: boolean;
  limits?: ServerProxyOptions['holdingLimits'];
  /** The options of an exports file's one line. Without them, the personal case. */
  exportOptions?: string;
  directory?: string;
}

/** Every path under a folder, with a file's text, a link's target or `/` for a folder. */
export function snapshot(folder: string, prefix = ''): Record<string, string> {
  const found: Record<string, string> = {};
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const [path, name] = [join(folder, entry.name), prefix + entry.name];
    if (entry.isDirectory()) Object.assign(found, { [name]: '/' }, snapshot(path, `${name}/`));
    else found[name] = entry.isSymbolicLink() ? `-> ${readlinkSync(path)}` : readFileSync(path, 'latin1');
  }
  return found;
}

/** Replaces the host and date of conflict names, so that they can be compared. */
export function generalised(tree: Record<string, string>): Record<string, string> {
  const general = (path: string) => path.replace(/\(conflict \S+ \d{4}-\d\d-\d\d/g, '(conflict');
  return Object.fromEntries(Object.entries(tree).map(([path, content]) => [general(path), content]));
}

/** A server in this process, or Ganesha, and the laptops that use it. */
export class Site {
  readonly folder = makeScratch();
  readonly key = newKey();
  directory = '';
  port = 0;
  private mountPort?: number;
  private proxy?: ServerProxy;
  private ganesha?: Ganesha;
  private upstream?: Ganesha;
  private readonly laptops: Laptop[] = [];

  private constructor(private readonly options: SiteOptions) {}

  static async start(options: SiteOptions = {}) {
    const site = new Site(options);
    site.directory = options.directory ?? join(site.folder, 'export');
    mkdirSync(site.directory, { recursive: true });
    if (options.kind === 'plain') {
      site.ganesha = await startGanesha({ directory: site.directory });
      ({ port: site.port, mountPort: site.mountPort } = site.ganesha);
    } else {
      if (options.kind === 'upstream') site.upstream = await startGanesha({ directory: site.directory });
      [site.port] = await freePorts(1);
      await site.restart();
    }
    return site;
  }

  /** `between` runs while the server proxy is down. */
  async restart(keys = [this.key], between?: () => void) {
    if (this.ganesha) return this.ganesha.restart();
    await this.proxy?.close();
    between?.();
    const exportsFile = join(this.folder, 'exports');
    const { exportOptions = this.upstream && 'rw,no_root_squash', watch, limits } = this.options;
    writeFileSync(exportsFile, `${this.directory} 127.0.0.1(${exportOptions})\n`);
    this.proxy = await startServerProxy({
      source: exportOptions ? { exportsFile, upstream: this.upstream } : { directory: this.directory },
      watch,
      holdingLimits: limits,
      keys,
      host: '127.0.0.1',
      port: this.port,
      stateDirectory: join(this.folder, 'state'),
      log: silentLog,
    });
  }

  path(name: string) {
    return join(this.directory, name);
  }

  put(files: Record<string, string | Buffer>) {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(this.path(name)), { recursive: true });
      writeFileSync(this.path(name), content);
    }
  }

  tree() {
    return generalised(snapshot(this.directory));
  }

  dialThrough(port: number, identity = owner) {
    const url = this.ganesha
      ? `nfs://127.0.0.1:${port}${this.directory}?mountport=${this.mountPort}`
      : `gridmount://127.0.0.1:${port}${this.directory}`;
    return dial(parseWorkspaceUrl(url), { key: this.ganesha ? undefined : this.key, identity });
  }

  async laptop(options: Partial<CacheOptions> & { roundTripMs?: number } = {}) {
    const relay = await startRelay({ target: this.port, roundTripMs: options.roundTripMs });
    const home = join(this.folder, `laptop-${this.laptops.length}`);
    const laptop = new Laptop(relay, {
      stateDirectory: join(home, 'state'),
      cacheDirectory: join(home, 'cache'),
      dial: () => this.dialThrough(relay.port, options.owner),
      ...{ owner, cacheBytes: 256 * MiB, writeThrough: false, pollSeconds: 0.2, offlineWaitSeconds: 0.3 },
      log: silentLog,
      ...options,
    });
    this.laptops.push(laptop);
    await laptop.open();
    await laptop.cache.connect();
    return laptop;
  }

  async close() {
    for (const laptop of this.laptops) await laptop.close();
    await this.proxy?.close();
    await (this.ganesha ?? this.upstream)?.stop();
    removeScratch(this.folder);
  }
}

/** A cache behind a link that the test controls, with calls that take paths. */
export class Laptop {
  cache!: WorkspaceCache;

  constructor(
    readonly relay: Relay,
    readonly options: CacheOptions,
  ) {}

  get top() {
    return new Workbench({ fs: this.cache.fs, root: this.cache.root()!, caller: this.options.owner });
  }

  async open() {
    this.cache = await openWorkspaceCache(this.options);
  }

  /** `between` runs while nothing has the store open. */
  async reopen(between?: () => unknown) {
    await this.cache.close();
    await between?.();
    await this.open();
  }

  async goOffline() {
    this.relay.cut();
    await waitFor('the link to drop', () => this.cache.status().link === 'offline');
  }

  async sync() {
    this.relay.restore();
    await this.cache.sync();
  }

  async locate(path: string): Promise<[Workbench, string]> {
    const slash = path.lastIndexOf('/');
    return [slash < 0 ? this.top : await this.top.enter(path.slice(0, slash)), path.slice(slash + 1)];
  }

  /** Like a shell's `>`. */
  async write(path: string, content: string | Buffer) {
    const [folder, name] = await this.locate(path);
    const mode = { kind: 'unchecked' as const, attributes: { mode: 0o644, size: 0n } };
    const { handle } = await folder.fs.create(folder.caller, folder.dir, Buffer.from(name), mode);
    await folder.write(handle, content);
    return handle;
  }

  async patch(path: string, offset: number, content: string | Buffer) {
    await this.top.write(await this.top.find(path), content, BigInt(offset));
  }

  /** As editors save. */
  async replace(path: string, content: string) {
    await this.write(`${path}.tmp`, content);
    await this.move(`${path}.tmp`, path);
  }

  async bytes(path: string) {
    return this.top.read(await this.top.find(path));
  }

  async read(path: string) {
    return (await this.bytes(path)).toString('latin1');
  }

  async stat(path: string) {
    return this.top.getattr(await this.top.find(path));
  }

  async mkdir(path: string) {
    const [folder, name] = await this.locate(path);
    await folder.mkdir(name);
  }

  async remove(path: string) {
    const [folder, name] = await this.locate(path);
    await ((await this.stat(path)).type === 'directory' ? folder.rmdir(name) : folder.remove(name));
  }

  async move(from: string, to: string) {
    const [[source, name], [target, newName]] = [await this.locate(from), await this.locate(to)];
    await source.rename(name, newName, target);
  }

  /** The same form as `snapshot`. Reading it all also caches it all. */
  async tree(folder = this.top, prefix = ''): Promise<Record<string, string>> {
    const found: Record<string, string> = {};
    for (const name of await folder.names()) {
      const { handle, attributes } = await folder.lookup(name);
      const path = prefix + name;
      if (attributes.type === 'directory')
        Object.assign(found, { [path]: '/' }, await this.tree(folder.at(handle), `${path}/`));
      else if (attributes.type === 'symlink') found[path] = `-> ${await folder.fs.readlink(folder.caller, handle)}`;
      else found[path] = (await folder.read(handle)).toString('latin1');
    }
    return generalised(found);
  }

  async close() {
    await this.cache.close();
    await this.relay.close();
  }
}

export async function testSite(options?: SiteOptions) {
  const site = await Site.start(options);
  onTestFinished(() => site.close());
  return site;
}

/** A laptop that has cached these files and then lost its link. */
export async function offlineWith(
  site: Site,
  files: Record<string, string | Buffer>,
  options?: Parameters<Site['laptop']>[0],
) {
  site.put(files);
  const laptop = await site.laptop(options);
  await laptop.tree();
  await laptop.goOffline();
  return laptop;
}

/** Resolves once several poll periods have passed with no request. */
export function untilIdle(laptop: Laptop) {
  return waitFor('the link to fall idle', async () => {
    const before = laptop.cache.status().linkRequests;
    await sleep(1000);
    return laptop.cache.status().linkRequests === before;
  });
}
