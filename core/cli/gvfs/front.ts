import type { GuardOptions } from '../../access/gate';
import { Guard } from '../../access/guard';
import type { Export, Policy } from '../../access/policy';
import type { BackedExport } from '../../access/shares';
import { toByteString } from '../../fs/byte-string';
import { FsError, isFsError, messageOf } from '../../fs/errors';
import type { Caller, Handle, Name } from '../../fs/file-system';
import { isDotName } from '../../fs/names';
import { Recent } from '../../fs/recent';
import { translated } from '../../fs/translate';
import type { Guarded } from '../../server/extension/guarded';
import { holding } from './holding';
import type { Roots } from './roots';
import { isTicket, type Tickets } from './tickets';

const REMEMBERED_MOUNTS = 16_384;

export interface FrontOptions extends Pick<GuardOptions, 'secret' | 'termsOf' | 'log'> {
  tickets: Tickets;
  roots: Roots;
  back(exported: Export): BackedExport;
}

/** Puts the guard behind the mount daemon's tickets: each stands for the handle that a mount of its path would get. */
export class Front {
  readonly fs: Guarded & Pick<Guard, 'actingAs'>;
  private readonly guard: Guard;
  private mounts = new Recent<string, Handle>(REMEMBERED_MOUNTS);
  /** By the handle of an export's root, so that `..` leads back to the handle that the client mounted. */
  private readonly rootTickets = new Map<string, Handle>();

  constructor(
    private policy: Policy,
    private readonly options: FrontOptions,
  ) {
    const { secret, termsOf, log } = options;
    const guard = (this.guard = new Guard({ exports: this.exports(), secret, termsOf, log }));
    const outward = (handle: Handle, _directory: Handle, name: Name): Handle =>
      (isDotName(name) ? this.rootTickets.get(toByteString(handle)) : undefined) ?? handle;
    this.fs = {
      ...translated((caller, _effect, work) =>
        work({ fs: guard, inward: (handle) => this.redeem(caller, handle), outward }),
      ),
      actingAs: async (caller, handle) => guard.actingAs(caller, await this.redeem(caller, handle)),
      standing: async (caller, handle) => guard.standing(caller, await this.redeem(caller, handle)),
    };
  }

  usePolicy(policy: Policy): void {
    this.policy = policy;
    this.guard.reconfigure({ exports: this.exports() });
    this.mounts = new Recent(REMEMBERED_MOUNTS);
  }

  /** Where the mount daemon lists only a folder within one of our exports, that folder has the export's rules. */
  private exports(): BackedExport[] {
    const within = this.options.roots.paths().flatMap((path): Export[] => {
      const holders = holding(this.policy, path);
      return holders[0]?.names.length ? [{ path, rules: holders.flatMap(({ holder }) => holder.rules) }] : [];
    });
    return [...this.policy, ...within].map((exported) => this.options.back(exported));
  }

  private redeem(caller: Caller, handle: Handle): Handle | Promise<Handle> {
    if (!isTicket(handle)) return handle;
    const key = `${caller.peer?.address} ${caller.peer?.keyId} ${toByteString(handle)}`;
    return this.mounts.get(key) ?? this.mount(caller, handle).then((root) => this.mounts.set(key, root));
  }

  private async mount(caller: Caller, handle: Handle): Promise<Handle> {
    const { tickets, roots, log } = this.options;
    try {
      const ticket = await tickets.read(handle);
      if (!ticket) throw new FsError('STALE', 'gvfs.mountd has to run as the same user, with the same GRIDMOUNT_HOME');
      if (await roots.learn(ticket)) this.usePolicy(this.policy);
      const root = await this.guard.mount(caller, ticket.path);
      if (ticket.path.equals(ticket.exportPath)) this.rootTickets.set(toByteString(root), handle);
      return root;
    } catch (error) {
      log.warn({ address: caller.peer?.address, reason: messageOf(error) }, 'Could not open a mounted folder');
      // A client that has a handle makes nothing of "no such file".
      throw isFsError(error, 'NOENT', 'NOTDIR') ? new FsError('ACCES') : error;
    }
  }
}
