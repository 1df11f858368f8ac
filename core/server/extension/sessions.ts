import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { FsError, messageOf } from '../../fs/errors';
import type { Caller, Handle, Peer } from '../../fs/file-system';
import type { Log } from '../../fs/log';
import type { Hello } from '../../link/extension/protocol';
import { Holdings } from './holdings';
import { ReceiptFile } from './receipts';
import { Staging } from './staging';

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
  holdings: Holdings;
  receipts: ReceiptFile;
  staging: Staging;
  /** Batches still running, by the connection that sent them. */
  replays: Map<Promise<unknown>, Peer>;
  rechecking: boolean;
  /** On the clock of `performance.now()`. */
  lastRecheck: { end: number; duration: number };
  expiry?: NodeJS.Timeout;
}

export class Sessions {
  private readonly byClient = new Map<string, Session>();
  private readonly byPeer = new WeakMap<Peer, Session>();
  private readonly directory: string;

  constructor(
    stateDirectory: string,
    private readonly log: Log,
  ) {
    this.directory = join(stateDirectory, RECEIPTS_FOLDER);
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
  attach(peer: Peer, { client, run, root }: Hello): Session {
    const name = createHash('sha256')
      .update(`${peer.keyId ?? ''}/${client}`)
      .digest('hex')
      .slice(0, 32);
    const existing = this.byClient.get(name);
    const session = existing ?? this.begin(name, run, root);
    const resumed = existing?.run === run && existing.root.equals(root) && !existing.holdings.overflowed;
    if (session.peer) this.byPeer.delete(session.peer);
    session.holdings.changed.fire();
    clearTimeout(session.expiry);
    Object.assign(session, { peer, run, root, staging: new Staging(this.directory) });
    if (!resumed) session.holdings = new Holdings();
    this.byPeer.set(peer, session);
    const { staging } = session;
    peer.closed?.addEventListener('abort', () => void this.detach(name, session, peer, staging), { once: true });
    return session;
  }

  close(): void {
    for (const name of this.byClient.keys()) this.end(name);
  }

  private begin(name: string, run: string, root: Handle): Session {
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
      holdings: new Holdings(),
      receipts: new ReceiptFile(join(this.directory, name), (error) =>
        this.log.warn({ reason: messageOf(error) }, 'A receipt could not be stored'),
      ),
      staging: new Staging(this.directory),
      replays: new Map(),
      rechecking: false,
      lastRecheck: { end: performance.now(), duration: 0 },
    };
    this.byClient.set(name, session);
    return session;
  }

  private async detach(name: string, session: Session, peer: Peer, staging: Staging): Promise<void> {
    await Promise.allSettled(session.replays.keys());
    staging.clear();
    if (session.peer === peer) session.expiry = setTimeout(() => this.end(name), IDLE_SESSION_LIFE_MS).unref();
  }

  private end(name: string): void {
    const session = this.byClient.get(name);
    clearTimeout(session?.expiry);
    session?.receipts.close();
    this.byClient.delete(name);
  }
}
