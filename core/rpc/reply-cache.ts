import { createHash } from 'node:crypto';
import type { Peer } from '../fs/file-system';
import type { CallMessage } from './message';
import { detachedCopy, XdrWriter } from './xdr';

export interface ReplyCacheLimits {
  replies: number;
  /** Keeps one busy client from pushing out the replies that others may still need. */
  repliesPerClient: number;
  bytes: number;
}

const DEFAULT_LIMITS: ReplyCacheLimits = { replies: 32_768, repliesPerClient: 4096, bytes: 16 * 1024 * 1024 };

/** With the xid and the length, this much of the arguments tells calls apart without hashing whole writes. */
const COMPARED_ARGUMENT_BYTES = 4096;

/** Not the port, which changes with each connection, nor the address of a key's holder, who may have moved. */
function clientOf(peer: Peer): string {
  return peer.keyId === undefined ? `address ${peer.address}` : `key ${peer.keyId}`;
}

function fingerprint(client: string, { xid, program, version, procedure, identity, args }: CallMessage): string {
  return createHash('sha256')
    .update(JSON.stringify([client, xid, program, version, procedure, identity, args.length]))
    .update(args.subarray(0, COMPARED_ARGUMENT_BYTES))
    .digest('base64');
}

/** Gives a repeated call the reply of the first, so that what must not happen twice does not. */
export class ReplyCache {
  private readonly running = new Map<string, Promise<XdrWriter>>();
  /** Oldest first, as are the sets in `keysByClient`. */
  private readonly finished = new Map<string, { client: string; reply: Buffer }>();
  private readonly keysByClient = new Map<string, Set<string>>();
  private bytes = 0;

  constructor(private readonly limits: ReplyCacheLimits = DEFAULT_LIMITS) {}

  async once(peer: Peer, call: CallMessage, run: () => Promise<XdrWriter>): Promise<XdrWriter> {
    const client = clientOf(peer);
    const key = fingerprint(client, call);
    const kept = this.finished.get(key);
    if (kept) return new XdrWriter().fixedOpaque(kept.reply);
    const earlier = this.running.get(key);
    if (earlier) return earlier;

    const pending = run();
    this.running.set(key, pending);
    try {
      const reply = await pending;
      this.keep(client, key, detachedCopy(reply.toBuffer()));
      return reply;
    } finally {
      this.running.delete(key);
    }
  }

  private keep(client: string, key: string, reply: Buffer): void {
    const keys = this.keysByClient.get(client) ?? new Set();
    this.keysByClient.set(client, keys.add(key));
    this.finished.set(key, { client, reply });
    this.bytes += reply.length;
    this.dropOldest(keys, () => keys.size > this.limits.repliesPerClient);
    this.dropOldest(this.finished, () => this.finished.size > this.limits.replies || this.bytes > this.limits.bytes);
  }

  private dropOldest(among: { keys(): Iterable<string> }, isOverLimit: () => boolean): void {
    if (!isOverLimit()) return;
    for (const key of among.keys()) {
      this.drop(key);
      if (!isOverLimit()) return;
    }
  }

  private drop(key: string): void {
    const kept = this.finished.get(key);
    if (!kept) return;
    this.finished.delete(key);
    this.bytes -= kept.reply.length;
    const keys = this.keysByClient.get(kept.client);
    keys?.delete(key);
    if (keys?.size === 0) this.keysByClient.delete(kept.client);
  }
}
