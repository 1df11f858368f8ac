import { setMaxListeners } from 'node:events';
import type { Peer } from '../../fs/file-system';
import type { Log } from '../../fs/log';
import { Recent } from '../../fs/recent';
import { ConnectionTable } from '../../rpc/connection-table';
import { ENDED, type Listener } from '../../rpc/listen';
import { AuthFailure, authDenial, decodeCall } from '../../rpc/message';
import { type RpcProgram, RpcServer } from '../../rpc/server';
import { listenUdp, type Sender } from '../../rpc/udp-listen';
import { XdrWriter } from '../../rpc/xdr';
import { keyId } from '../keys';
import { acceptOffer, identityOf, NO_KEY, OPEN_SESSION, readOffer } from './handshake';
import { DatagramSeal, sessionIdOf, type SessionKeys, unknownSessionNotice } from './seal';
import { SealedStream } from './stream';

const MAX_OFFERED = 1024;

export interface DatagramListenOptions {
  host?: string;
  port: number;
  /** For calls inside sessions, which may be of any size. */
  server: RpcServer;
  /** With keys, nothing is served outside a session. Without, these programs are, a datagram for each call. */
  admit: { keys: () => Buffer[] } | { inClear: RpcProgram[] };
  log: Log;
}

type Origin = Pick<Peer, 'address' | 'port' | 'keyId'>;

function isFrom(origin: Origin, sender: Sender): boolean {
  return origin.address === sender.address && origin.port === sender.port;
}

class Sessions {
  /** Anyone can repeat a handshake that they recorded, so a session counts only from its first sealed datagram. */
  private readonly offered = new Recent<string, { keys: SessionKeys; origin: Origin }>(MAX_OFFERED);
  private readonly open = new Map<string, { stream: SealedStream; origin: Origin }>();
  private readonly table: ConnectionTable;

  constructor(private readonly options: DatagramListenOptions) {
    this.table = new ConnectionTable(options.log);
  }

  readonly program: RpcProgram = {
    program: OPEN_SESSION.program,
    version: OPEN_SESSION.version,
    procedures: {
      [OPEN_SESSION.procedure]: {
        run: ({ caller: { peer } }, args, results) => {
          if (peer && !this.table.hasRoomFor(peer.address)) throw new Error('there are too many sessions');
          const offer = readOffer(args);
          const { admit } = this.options;
          const key = ('keys' in admit ? admit.keys() : [NO_KEY]).find((one) => identityOf(one).equals(offer.identity));
          const accepted = key && acceptOffer(offer, key);
          results.optional(accepted, ({ answer }) => results.fixedOpaque(answer));
          if (!key || !accepted || !peer) {
            return this.options.log.warn({ address: peer?.address }, "Refused a client's session key");
          }
          const origin = { address: peer.address, port: peer.port, keyId: key === NO_KEY ? undefined : keyId(key) };
          this.offered.set(accepted.keys.id.toString('hex'), { keys: accepted.keys, origin });
        },
      },
    },
  };

  receive(id: Buffer, datagram: Buffer, sender: Sender): void {
    const name = id.toString('hex');
    const offer = this.offered.get(name);
    if (offer && isFrom(offer.origin, sender) && new DatagramSeal(offer.keys).open(datagram)) {
      this.offered.delete(name);
      if (this.table.hasRoomFor(sender.address))
        this.begin(name, new SealedStream(offer.keys, sender.send), offer.origin);
    }
    const session = this.open.get(name);
    // Exports go by address, so a client whose address has changed starts again.
    if (session && isFrom(session.origin, sender)) session.stream.receive(datagram);
    else if (!offer || !isFrom(offer.origin, sender)) sender.send([unknownSessionNotice(id)]);
  }

  async close(): Promise<void> {
    const streams = [...this.open.values()].map(({ stream }) => stream);
    await Promise.all(streams.map((stream) => new Promise((resolve) => stream.destroy().once('close', resolve))));
  }

  private begin(name: string, stream: SealedStream, origin: Origin): void {
    const ending = new AbortController();
    setMaxListeners(0, ending.signal);
    this.open.set(name, { stream, origin });
    const settle = this.table.add(stream, origin.address);
    settle();
    stream.once('close', () => {
      this.open.delete(name);
      ending.abort(ENDED);
    });
    this.options.server.serve(stream, { ...origin, closed: ending.signal });
  }
}

/** Any NFS client understands this reply, so a missing key does not look like a broken network. */
function refuseInClear(datagram: Buffer, sender: Sender): boolean {
  try {
    const call = decodeCall(datagram);
    if (call instanceof XdrWriter || call.program === OPEN_SESSION.program) return false;
    sender.send(authDenial(call.xid, AuthFailure.tooWeak).toParts());
  } catch {
    // It is no call, and gets no reply.
  }
  return true;
}

/** Serves sealed sessions on a UDP port, beside plain calls if there are no keys. Rejects with a `UserError`. */
export async function listenForDatagrams(options: DatagramListenOptions): Promise<Listener> {
  const { host, port, admit, log } = options;
  const sessions = new Sessions(options);
  const server = new RpcServer([sessions.program, ...('inClear' in admit ? admit.inClear : [])], log);
  const intercept = (datagram: Buffer, sender: Sender): boolean => {
    const id = sessionIdOf(datagram);
    if (id) sessions.receive(id, datagram, sender);
    return id !== undefined || ('keys' in admit && refuseInClear(datagram, sender));
  };
  const listener = await listenUdp({ host, port, server, log, intercept });
  return { port: listener.port, close: () => sessions.close().then(() => listener.close()) };
}
