import type { Log } from '../fs/log';
import { parseWorkspaceUrl } from '../link/address';
import { dial } from '../link/dial';
import { readKeyFile } from '../link/keys';
import type { Remote } from '../link/remote';
import { startDemoServer } from './demo';
import { localIdentity } from './identity';
import { fetchKey } from './keychain';
import { refuseInsideMount } from './mounting/mount-table';
import type { GridmountPaths } from './paths';
import type { WorkspaceSettings } from './settings';
import { sshService } from './ssh/service';

/** How a workspace reaches its server, for as long as its cache is open. */
export class ServerLink {
  /** Kept so that reconnecting never brings up the keychain's prompt. */
  private keychainKey: Buffer | undefined;
  private readonly closing = new AbortController();

  private constructor(
    private readonly settings: WorkspaceSettings,
    private readonly log: Log,
    private readonly demoServer?: { port: number; close(): Promise<void> },
  ) {}

  static async open(settings: WorkspaceSettings, paths: GridmountPaths, log: Log): Promise<ServerLink> {
    return new ServerLink(settings, log, settings.demo ? await startDemoServer(paths, log) : undefined);
  }

  async dial(): Promise<Remote> {
    const address = parseWorkspaceUrl(this.settings.url);
    if (address.scheme === 'ssh') return sshService.dial(this.settings, this.closing.signal, this.log);
    const port = this.demoServer?.port ?? address.port;
    return dial({ ...address, port }, { key: await this.key(), identity: localIdentity() });
  }

  /** The next connection reads the key afresh. */
  forgetKey(): void {
    this.keychainKey = undefined;
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.demoServer?.close();
  }

  private async key(): Promise<Buffer | undefined> {
    const { id, key } = this.settings;
    if (!key) return undefined;
    if (key.source === 'keychain') return (this.keychainKey ??= await fetchKey(id));
    await refuseInsideMount(key.path, 'The key file');
    return readKeyFile(key.path);
  }
}
