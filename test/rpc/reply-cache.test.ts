import { expect, test } from 'vitest';
import { ReplyCache } from '../../core/rpc/reply-cache';
import { XdrWriter } from '../../core/rpc/xdr';
import { gate, ROOT } from './fixtures';

const PEER = { address: '192.0.2.1', port: 700 };
const CALL = { xid: 1, program: 2, version: 3, procedure: 4, identity: ROOT, args: Buffer.from('args') };

/** Each reply is the number of the run that made it. */
function counter(limits?) {
  const cache = new ReplyCache(limits && { replies: 100, repliesPerClient: 100, bytes: 1000, ...limits });
  let runs = 0;
  return async (call = {}, peer = {}, work?) => {
    const reply = await cache.once({ ...PEER, ...peer }, { ...CALL, ...call }, async () => {
      const run = ++runs;
      await work;
      return new XdrWriter().uint32(run);
    });
    return reply.toBuffer().readUInt32BE();
  };
}

test('a repeat from another port gets the first reply, also while the first is running', async () => {
  const ask = counter();
  const work = gate();
  const both = [ask({}, {}, work.opened), ask({}, { port: 701 })];
  work.open();
  expect([...(await Promise.all(both)), await ask({}, { port: 702 })]).toEqual([1, 1, 1]);
});

test("a key's holder is known at a new address", async () => {
  const ask = counter();
  expect([await ask({}, { keyId: 'a' }), await ask({}, { keyId: 'a', address: '192.0.2.9' })]).toEqual([1, 1]);
});

test.each([
  ['xid', { xid: 2 }, {}],
  ['procedure', { procedure: 5 }, {}],
  ['argument', { args: Buffer.from('argz') }, {}],
  ['user', { identity: { ...ROOT, uid: 1 } }, {}],
  ['host', {}, { address: '192.0.2.2' }],
  ['key', {}, { keyId: 'b' }],
])('a call with another %s is not a repeat', async (_name, call, peer) => {
  const ask = counter();
  expect([await ask(), await ask(call, peer)]).toEqual([1, 2]);
});

test.each([{ replies: 2 }, { repliesPerClient: 2 }, { bytes: 8 }])('past %o the oldest reply goes', async (limits) => {
  const ask = counter(limits);
  for (const xid of [1, 2, 3]) await ask({ xid });
  expect([await ask({ xid: 3 }), await ask({ xid: 2 }), await ask({ xid: 1 })]).toEqual([3, 2, 4]);
});

test("a busy client does not push out another's reply", async () => {
  const ask = counter({ replies: 10, repliesPerClient: 5 });
  await ask();
  for (let xid = 0; xid < 50; xid++) await ask({ xid }, { address: '192.0.2.2' });
  expect(await ask()).toBe(1);
});
