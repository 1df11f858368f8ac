import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { FsError, messageOf } from '../../fs/errors';
import type { Caller, Capabilities, Handle, Peer } from '../../fs/file-system';
import type { Log } from '../../fs/log';
import type { Hello } from '../../link/extension/protocol';
import { refuseNewerNamesake } from '../state-files';
import { Audience } from './audience';
import type { Guarded } from './guarded';
import type { HoldingLimits } from './holdings';
import { ReceiptFile } from './receipts';
import { Staging } from './staging';
import { Vigil } from './vigil';

/** The folder's name carries the version of the receipts' format. */
const RECEIPTS_FOLDER = 'receipts-v1';
const RECEIPT_LIFE_MS = 90 * 24 * 3600_000;
const IDLE_SESSION_LIFE_MS = 3600_000;
const MAX_SESSIONS = 2000;

/** What the server knows of one client. It outlasts a connection, so that a short outage costs no revalidation. */
export interface Session {
  run: string;
  root: Handle;
  peer?: Peer;
  capabilities?: Capabilities;
  vigil: Vigil;
  receipts: ReceiptFile;
  staging: Staging;
  /** Batches still running, by the connection that sent them. */
  replays: Map<Promise<unknown>, Peer>;
  expiry?: NodeJS.Timeout;
}

export class Sessions {
  readonly audience = new Audience();
  private readonly byClient = new Map<string, Session>();
  private readonly byPeer = new WeakMap<Peer, Session>();
  private readonly directory: string;

  constructor(
    private readonly guard: Guarded,
    stateDirectory: string,
    private readonly log: Log,
    private readonly limits?: HoldingLimits,
  ) {
    this.directory = join(stateDirectory, RECEIPTS_FOLDER);
    refuseNewerNamesake(this.directory);
    mkdirSync(this.directory, { recursive: true, mode: 0o700 });
    for (const name of readdirSync(this.directory)) {
      const path = join(this.directory, name);
      const modified = statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
      if (modified < Date.now() - RECEIPT_LIFE_MS) rmSync(path, { force: true });
    }
  }

  all(): Iterable<Session> {
    return this.byClient.values();
  }

  of({ peer }: Caller): Session | undefined {
    return peer && this.byPeer.get(peer);
  }

  /** The connection takes the session over, and what an earlier one still sends is turned away. */
  attach(caller: Caller & { peer: Peer }, { client, run, root }: Hello): Session {
    const { peer } = caller;
    const name = createHash('sha256')
      .update(`${peer.keyId ?? ''}/${client}`)
      .digest('hex')
      .slice(0, 32);
    const existing = this.byClient.get(name);
    const session = existing ?? this.begin(name, run, root, caller);
    const resumed = existing?.run === run && existing.root.equals(root) && !existing.vigil.holdings.log.broken;
    if (session.peer) this.byPeer.delete(session.peer);
    clearTimeout(session.expiry);
    Object.assign(session, { peer, run, root, staging: new Staging(this.directory) });
    if (existing && !resumed) {
      this.endVigil(session);
      session.vigil = new Vigil(this.guard, caller, this.limits);
    }
    this.audience.arrived(session.vigil.holdings);
    this.byPeer.set(peer, session);
    const { staging } = session;
    peer.closed?.addEventListener('abort', () => void this.detach(name, session, peer, staging), { once: true });
    return session;
  }

  close(): void {
    for (const name of this.byClient.keys()) this.end(name);
  }

  private begin(name: string, run: string, root: Handle, caller: Caller): Session {
    if (this.byClient.size >= MAX_SESSIONS) {
      const idle = [...this.byClient].find(
        ([, session]) => session.peer?.closed?.aborted && session.replays.size === 0,
      );
      if (!idle) throw new FsError('JUKEBOX', 'the server has too many clients');
      this.end(idle[0]);
    }
    const session: Session = {
      run,
      root,
      vigil: new Vigil(this.guard, caller, this.limits),
      receipts: new ReceiptFile(join(this.directory, name), (error) =>
        this.log.warn({ reason: messageOf(error) }, 'A receipt could not be stored'),
      ),
      staging: new Staging(this.directory),
      replays: new Map(),
    };
    this.byClient.set(name, session);
    return session;
  }

  private async detach(name: string, session: Session, peer: Peer, staging: Staging): Promise<void> {
    await Promise.allSettled(session.replays.keys());
    staging.clear();
    if (session.peer !== peer) return;
    session.vigil.clientLeft();
    this.audience.left(session.vigil.holdings);
    session.expiry = setTimeout(() => this.end(name), IDLE_SESSION_LIFE_MS).unref();
  }

  private end(name: string): void {
    const session = this.byClient.get(name);
    if (!session) return;
    clearTimeout(session.expiry);
    this.endVigil(session);
    session.receipts.close();
    this.byClient.delete(name);
  }

  private endVigil({ vigil }: Session): void {
    this.audience.forget(vigil.holdings);
    vigil.close();
  }
}
