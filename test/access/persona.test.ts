import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseConfigText } from '../../core/access/config-text';
import { parseIdMap } from '../../core/access/id-map';
import { personaOf } from '../../core/access/persona';
import { IDS_AS_SENT } from '../../core/access/policy';
import { accessByMode } from '../../core/fs/permissions';
import { ROOT, user } from '../server/fixtures';
import { seeded } from '../support/seeded';

const id = fc.constantFrom(0, 20, 100, 1000, 1001, 65533, 65534);
const identity = fc.record({ uid: id, gid: id, groups: fc.array(id, { maxLength: 3 }) });
const file = fc.record({ type: fc.constant('file' as const), uid: id, gid: id, mode: fc.nat(0o777) });
const mapOf = (text: string) => parseIdMap(parseConfigText(Buffer.from(text), 'map'));

describe('the personal case', () => {
  it('makes mode bits mean the same on both ends', () => {
    const ordinary = identity.filter(({ uid }) => uid !== 0);
    const agrees = (caller, server, stored) => {
      const { uids, gids } = personaOf(caller, { kind: 'personal', user: server });
      const shown = { ...stored, uid: uids.show(stored.uid), gid: gids.show(stored.gid) };
      expect(shown.uid === caller.uid).toBe(stored.uid === server.uid);
      expect(accessByMode({ ...caller, privileged: false }, shown)).toBe(
        accessByMode({ ...server, privileged: false }, stored),
      );
    };
    fc.assert(fc.property(identity, ordinary, file, agrees), seeded(2000));
  });

  it('round-trips every chown when the server is root', () => {
    const roundTrips = (caller, wanted) => {
      const { uids, gids } = personaOf(caller, { kind: 'personal', user: ROOT });
      expect([uids.show(uids.store(wanted)!), gids.show(gids.store(wanted)!)]).toEqual([wanted, wanted]);
      expect(uids.show(0)).toBe(caller.uid);
    };
    fc.assert(fc.property(identity, id, roundTrips), seeded(100));
  });
});

describe('mapped ids', () => {
  const NOBODY = user(65534);
  it.each([
    ['pass as sent', {}, user(5, 6, 7), user(5, 6, 7)],
    ['squash root, groups and all', {}, user(0, 6, 7), NOBODY],
    ["squash root's group", {}, user(5, 0, 0, 7), user(5, 65534, 7)],
    ['squash -1', {}, user(0xffffffff), NOBODY],
    ['trust root when told', { rootSquash: false }, ROOT, ROOT],
    ['squash all to a chosen user', { allSquash: true, anonymousUid: 8, anonymousGid: 9 }, user(5, 6, 7), user(8, 9)],
    ['squash listed ids', { squashUids: [{ first: 1, last: 5 }] }, user(5), NOBODY],
    ['drop unmapped groups', { map: mapOf('uid 5 50\ngid 7 70') }, user(5, 6, 7, 8), user(50, 65534, 70)],
    ['give an unmapped user no mapped group', { map: mapOf('gid 6 60') }, user(5, 6), NOBODY],
    ["map a client's root to an account", { map: mapOf('uid 0 50\ngid 0 60') }, ROOT, user(50, 60)],
    ['squash a map to root', { map: mapOf('uid 5 0') }, user(5), NOBODY],
  ])('%s', (_, settings, caller, acting) => {
    expect(personaOf(caller, { ...IDS_AS_SENT, ...settings }).acting).toEqual(acting);
  });

  it("never show a stranger's file as the caller's", () => {
    const map = mapOf('uid 1000 100\nuid 1001 100\nuid 20 1000');
    const isHonest = (caller, owner) => {
      const { acting, uids } = personaOf(caller, { ...IDS_AS_SENT, map });
      expect(uids.show(owner) === uids.show(acting.uid)).toBe(owner === acting.uid);
    };
    fc.assert(fc.property(identity, id, isHonest), seeded(1000));
    expect(personaOf(user(1001), { ...IDS_AS_SENT, map }).uids.show(100)).toBe(1001);
  });
});
