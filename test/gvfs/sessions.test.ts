import { randomBytes } from 'node:crypto';
import { describe, expect, onTestFinished, test } from 'vitest';
import { silentLog } from '../../core/fs/log';
import { acceptOffer, Opening, readOffer } from '../../core/link/datagram/handshake';
import { type DatagramListenOptions, listenForDatagrams } from '../../core/link/datagram/listen';
import { DatagramSeal, sessionIdOf } from '../../core/link/datagram/seal';
import { keyId, newKey } from '../../core/link/keys';
import { connectNextHop, type NextHop } from '../../core/link/next-hop';
import { RpcServer } from '../../core/rpc/server';
import { XdrReader, XdrWriter } from '../../core/rpc/xdr';
import { gate, LOOPBACK } from '../rpc/fixtures';
import { startUdpRelay, type UdpRelayOptions } from '../support/udp-relay';

const SERVICE = { name: 'echo', program: 7, version: 1 };
const KEY = newKey();

async function serve(
  admit: DatagramListenOptions['admit'] = { keys: () => [newKey(), KEY] },
  port = 0,
  held?: Promise<void>,
) {
  const peers = [];
  const run = async ({ caller }, args, results) => {
    peers.push(caller.peer);
    await held;
    results.opaque(args.opaque(Infinity));
  };
  const server = new RpcServer([{ ...SERVICE, procedures: { 1: { run } } }], silentLog);
  const listener = await listenForDatagrams({ host: LOOPBACK, port, server, admit, log: silentLog });
  let closing;
  const close = () => (closing ??= listener.close());
  onTestFinished(close);
  return { port: listener.port, peers, close };
}

async function connect(port: number, hop: Partial<NextHop> = { key: KEY }) {
  const channel = await connectNextHop({ host: LOOPBACK, port, transport: 'udp', service: SERVICE, ...hop });
  onTestFinished(() => channel.close());
  const echo = async (bytes: Buffer) =>
    (await channel.call({ ...SERVICE, procedure: 1, writeArguments: (args) => args.opaque(bytes) })).opaque(Infinity);
  return { channel, echo };
}

async function relayTo(target: number, options: Omit<UdpRelayOptions, 'target'>) {
  const relay = await startUdpRelay({ target, ...options });
  onTestFinished(relay.close);
  return relay;
}

describe('a sealed session over UDP', () => {
  test('carries large messages through loss, duplication and reordering, as one peer', async () => {
    const { port, peers } = await serve();
    const { echo } = await connect((await relayTo(port, { mishaps: 0.1 })).port);
    const messages = [1_500_000, 0, 1, 1320, 70_000].map((length) => randomBytes(length));
    expect(await Promise.all(messages.map(async (bytes) => bytes.equals(await echo(bytes))))).not.toContain(false);
    expect(peers).toHaveLength(messages.length);
    expect([...new Set(peers)]).toMatchObject([{ keyId: keyId(KEY) }]);
  });

  test('waits while the server takes no more calls, and then goes on', async () => {
    const { open, opened } = gate();
    const { port, peers } = await serve(undefined, 0, opened);
    const { echo } = await connect(port);
    const bytes = randomBytes(16_000);
    const replies = Promise.all(Array.from({ length: 400 }, () => echo(bytes)));
    await expect.poll(() => peers.length).toBe(128);
    open();
    expect((await replies).every((reply) => reply.equals(bytes))).toBe(true);
  });

  test('shows neither the key nor the data, and a recording of it runs nothing again', async () => {
    const { port, peers } = await serve();
    const [sent, all]: Buffer[][] = [[], []];
    const filter = (datagram, toServer) => (all.push(datagram), toServer && sent.push(datagram), true);
    const relay = await relayTo(port, { filter });
    const { echo, channel } = await connect(relay.port);
    const secret = Buffer.from('the contents of a file');
    await echo(secret);
    const recording = [...sent];
    expect([KEY, secret].map((bytes) => Buffer.concat(all).includes(bytes))).toEqual([false, false]);

    recording.forEach(relay.inject);
    await echo(secret);
    channel.close();
    await expect.poll(() => peers[0].closed.aborted).toBe(true);
    recording.forEach(relay.inject);
    await (await connect(port)).echo(secret);
    expect(peers).toHaveLength(3);
  });

  test('ends when the server has forgotten it', async () => {
    const first = await serve();
    let isCut = false;
    const relay = await relayTo(first.port, { filter: () => !isCut });
    const { echo, channel } = await connect(relay.port);
    isCut = true;
    await first.close();
    await serve(undefined, first.port);
    const call = echo(Buffer.from('anyone?'));
    await (await connect(first.port)).echo(Buffer.alloc(0));
    isCut = false;
    await expect(call).rejects.toMatchObject({ code: 'UNREACHABLE', message: expect.stringContaining('forgotten') });
    await channel.closed;
  });

  test('is refused with a wrong key or none, and is never swapped for clear text', async () => {
    const { port } = await serve();
    await expect(connect(port, { key: newKey() })).rejects.toMatchObject({ kind: 'key' });
    await expect(connect(port, {})).rejects.toThrow('needs a session key');
    await expect(connect(port, { wantsSession: true })).rejects.toThrow('needs a session key');
    await expect(connect((await serve({ inClear: [] })).port)).rejects.toMatchObject({ kind: 'key' });
  });

  test('without keys gives the client no key id', async () => {
    const { port, peers } = await serve({ inClear: [] });
    await (await connect(port, { wantsSession: true })).echo(Buffer.alloc(100_000));
    expect(peers).toMatchObject([{ address: LOOPBACK, keyId: undefined }]);
  });
});

describe('the handshake and the seal', () => {
  function shakeHands(serverKey = KEY) {
    const [opening, args] = [new Opening(KEY), new XdrWriter()];
    opening.writeOffer(args);
    const offer = readOffer(new XdrReader(args.toBuffer()));
    return { opening, offer, accepted: acceptOffer(offer, serverKey) };
  }

  function sealsOf({ opening, accepted } = shakeHands()) {
    return [new DatagramSeal(opening.readAnswer(new XdrReader(accepted!.answer))!), new DatagramSeal(accepted!.keys)];
  }

  test('each end has to prove the key, for this handshake', () => {
    expect(shakeHands(newKey()).accepted).toBeUndefined();
    const [one, other] = [shakeHands(), shakeHands()];
    expect(one.opening.readAnswer(new XdrReader(other.accepted!.answer))).toBeUndefined();
    expect(acceptOffer(one.offer, KEY)!.keys.receiving).not.toEqual(one.accepted!.keys.receiving);
  });

  test('a datagram opens once, in any order within the window, and only at the other end', () => {
    const [client, server] = sealsOf();
    const sealed = Array.from({ length: 9000 }, (_, index) => Buffer.concat(client.seal([Buffer.from(String(index))])));
    const open = (index: number) => server.open(sealed[index])?.toString();
    expect([5, 2, 5, 2, 8999, 5, 3, 8000, 8000].map(open)).toEqual([
      '5',
      '2',
      undefined,
      undefined,
      '8999',
      undefined,
      undefined,
      '8000',
      undefined,
    ]);
    expect(client.open(sealed[8500])).toBeUndefined();
    expect(sealsOf()[1].open(sealed[8500])).toBeUndefined();
  });

  test('no byte of a datagram can be changed or cut', () => {
    const [client, server] = sealsOf();
    const sealed = Buffer.concat(client.seal([Buffer.from('text')]));
    for (let at = 0; at < sealed.length; at++) {
      expect(server.open(Buffer.from(sealed.map((byte, index) => byte ^ Number(index === at))))).toBeUndefined();
      expect(server.open(sealed.subarray(0, at))).toBeUndefined();
    }
    expect(sessionIdOf(sealed)).toBeDefined();
    expect(server.open(sealed)?.toString()).toBe('text');
  });
});
