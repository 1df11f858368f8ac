import type { Log } from '../fs/log';
import { UserError } from '../fs/user-error';
import { prepareDemo } from './demo';
import { deleteKey, storeKey } from './keychain';
import { withFields } from './logging';
import { toFailure } from './messages';
import { MountPoints } from './mounting/mount-points';
import { changedSettings, newSettings, placeOf, readGivenKey } from './new-workspace';
import type { GridmountPaths } from './paths';
import { PreferenceStore } from './preferences';
import { TaskQueue } from './queue';
import type { GivenKey, Params, Status } from './schema';
import { loadSettings, saveSettings, type WorkspaceSettings } from './settings';
import { promptDesk } from './ssh/prompts';
import { sshService } from './ssh/service';
import { probeServer } from './survey';
import { type Departure, Workspace } from './workspace';

/** Waits for all of them, and then fails with every failure's message. Unsent work is the one that counts most. */
async function allOrExplain(work: Promise<void>[]): Promise<void> {
  const outcomes = await Promise.allSettled(work);
  const failures = outcomes.flatMap((outcome) => (outcome.status === 'rejected' ? [toFailure(outcome.reason)] : []));
  const gravest = failures.find(({ kind }) => kind === 'unsent') ?? failures[0];
  if (gravest) throw new UserError(gravest.kind, failures.map(({ message }) => message).join(' '));
}

/** One user's workspaces. */
export class Agent {
  readonly preferences: PreferenceStore;
  private readonly workspaces = new Map<string, Workspace>();
  private readonly mountPoints: MountPoints;
  private readonly settingsChanges = new TaskQueue();
  private quitsUnderway = 0;
  private hasQuit = false;

  constructor(
    private readonly paths: GridmountPaths,
    private readonly log: Log,
  ) {
    this.mountPoints = new MountPoints(paths);
    this.preferences = new PreferenceStore(paths);
  }

  async start(): Promise<void> {
    await this.preferences.load();
    const stored = await loadSettings(this.paths);
    await Promise.all(stored.map((settings) => this.adopt(settings).recover()));
  }

  status(): Status {
    return {
      agentPid: process.pid,
      prompts: promptDesk.pending(),
      preferences: this.preferences.current,
      workspaces: this.all().map((workspace) => workspace.status()),
    };
  }

  settings(): WorkspaceSettings[] {
    return this.all().map((workspace) => workspace.settings);
  }

  workspace(name: string): Workspace {
    const workspace = this.workspaces.get(name);
    if (workspace) return workspace;
    const names = [...this.workspaces.keys()].map((known) => `"${known}"`).join(', ');
    const hint = names ? `The workspaces are: ${names}.` : 'Add one first.';
    throw new UserError('not-found', `There is no workspace named "${name}". ${hint}`);
  }

  mount(name: string): Promise<void> {
    this.refuseWhileQuitting();
    return this.workspace(name).mount();
  }

  add(request: Params<'add'>): Promise<Workspace> {
    return this.settingsChanges.run(() => this.create(request, false));
  }

  addDemo(): Promise<Workspace> {
    return this.settingsChanges.run(async () => {
      const existing = this.all().find(({ settings }) => settings.demo);
      if (existing) return existing;
      let name = 'Demo';
      for (let number = 2; this.workspaces.has(name); number++) name = `Demo ${number}`;
      return this.create({ name, ...(await prepareDemo(this.paths)) }, true);
    });
  }

  async configure(name: string, changes: Partial<WorkspaceSettings>): Promise<Workspace> {
    this.refuseWhileQuitting();
    const workspace = this.workspace(name);
    changedSettings(workspace.settings, changes);
    if (changes.name !== undefined && changes.name !== name) this.refuseTakenName(changes.name);
    await workspace.configure(changes, (wanted) => this.settingsChanges.run(() => this.store(workspace, wanted)));
    return workspace;
  }

  async replaceKey(name: string, given: GivenKey): Promise<void> {
    const workspace = this.workspace(name);
    const { id, url, key: old, demo } = workspace.settings;
    if (demo) throw new UserError('usage', 'The demo has a key of its own, which cannot be replaced.');
    const changes = { key: placeOf(given) };
    changedSettings(workspace.settings, changes);
    const key = await readGivenKey(given, this.settings());
    await probeServer(url, key).catch((error: unknown) => {
      if (toFailure(error).kind !== 'unreachable') throw error;
    });
    if (given.source === 'keychain') await storeKey(id, key);
    await this.configure(name, changes);
    if (old?.source === 'keychain' && given.source === 'file') {
      // A keychain that cannot be used is the usual reason for moving to a file.
      await deleteKey(id).catch((error: unknown) =>
        this.log.warn({ error }, 'The old key may still be in the keychain'),
      );
    }
    await workspace.useNewKey();
  }

  async remove(name: string, discardUnsent: boolean, gone: AbortSignal): Promise<void> {
    const workspace = this.workspace(name);
    const { settings } = workspace;
    await workspace.remove(discardUnsent, gone, () =>
      this.settingsChanges.run(async () => {
        const others = this.settings().filter((other) => other !== settings);
        await saveSettings(this.paths, others);
        this.workspaces.delete(settings.name);
      }),
    );
    if (settings.key?.source !== 'keychain') return;
    await deleteKey(settings.id).catch((cause: unknown) => {
      const left = 'its key may still be in the keychain, which is locked or did not find it';
      const remedy = `Delete the entry Gridmount/${settings.id} if it is there`;
      throw new UserError('keychain', `"${name}" was removed, but ${left}. ${remedy}.`, { cause });
    });
  }

  /** Unmounts nothing until the server has the work of every workspace, unless the departure has a grace time. */
  async quit(departure: Departure, gone: AbortSignal): Promise<void> {
    this.quitsUnderway++;
    try {
      if (departure.graceMs === undefined) await allOrExplain(this.all().map((workspace) => workspace.sync(gone)));
      await allOrExplain(this.all().map((workspace) => workspace.unmount(departure, gone)));
      this.hasQuit = true;
      sshService.close();
      await allOrExplain(this.all().map((workspace) => workspace.close()));
    } finally {
      this.quitsUnderway--;
    }
  }

  private all(): Workspace[] {
    return [...this.workspaces.values()];
  }

  private refuseWhileQuitting(): void {
    if (this.hasQuit || this.quitsUnderway > 0) throw new UserError('busy', 'Gridmount is quitting. Try again soon.');
  }

  private refuseTakenName(name: string): void {
    if (!this.workspaces.has(name)) return;
    throw new UserError('usage', `There is already a workspace named "${name}". Choose another name, or remove it.`);
  }

  /** The settings are changed in place, since the workspace's cache and folder share them. */
  private async store({ settings }: Workspace, changes: Partial<WorkspaceSettings>): Promise<void> {
    const next = changedSettings(settings, changes);
    if (next.name !== settings.name) this.refuseTakenName(next.name);
    await saveSettings(
      this.paths,
      this.settings().map((other) => (other === settings ? next : other)),
    );
    Object.assign(settings, next);
    const all = this.all();
    this.workspaces.clear();
    for (const workspace of all) this.workspaces.set(workspace.settings.name, workspace);
  }

  private adopt(settings: WorkspaceSettings): Workspace {
    const log = withFields(this.log, {
      get workspace() {
        return settings.name;
      },
    });
    const workspace = new Workspace(settings, this.paths, this.mountPoints, log);
    this.workspaces.set(settings.name, workspace);
    return workspace;
  }

  private async create(request: Params<'add'>, demo: boolean): Promise<Workspace> {
    this.refuseWhileQuitting();
    const { name, key } = request;
    this.refuseTakenName(name);
    const settings = newSettings(request, demo);
    const all = [...this.settings(), settings];
    const bytes = key && (await readGivenKey(key, all));
    if (bytes && key.source === 'keychain') await storeKey(settings.id, bytes);
    try {
      await saveSettings(this.paths, all);
    } catch (error) {
      if (key?.source === 'keychain') await deleteKey(settings.id);
      throw error;
    }
    if (!demo) {
      await this.preferences
        .noteServer(settings.url)
        .catch((error: unknown) => this.log.warn({ error }, 'Could not note a server'));
    }
    return this.adopt(settings);
  }
}
