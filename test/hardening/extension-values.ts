import fc from 'fast-check';
import { conflictReasons } from '../../core/link/extension/change';
import { creatableTypes } from '../../core/link/extension/operation';
import { attributes, bytes, optional, record, time, uint32, uint64 } from '../nfs/fixtures';

const few = (item) => fc.array(item, { maxLength: 3 });
const tagged = (tag: string, value: string, fields = {}) => record({ [tag]: fc.constant(value), ...fields });

export const handle = bytes(1, 64);
export const token = bytes(12, 12).map((made) => made.toString('hex'));
const node = fc.maxSafeNat();
const name = bytes(1, 20).map((made) => made.toString('latin1'));
const slot = record({ directory: node, name });
const settings = fc.record(
  { mode: fc.nat(0o7777), uid: uint32, gid: uint32, atime: time, mtime: time },
  { requiredKeys: [], noNullPrototype: true },
);
const version = optional(record({ size: uint64, mtime: time }));
const code = fc.constantFrom('ACCES', 'DQUOT', 'NOSPC', 'STALE');

export const operation = fc.oneof(
  tagged('kind', 'create', {
    node,
    at: slot,
    settings,
    type: fc.constantFrom(...creatableTypes),
    target: optional(name),
  }),
  tagged('kind', 'link', { node, at: slot }),
  tagged('kind', 'remove', { node, from: slot }),
  tagged('kind', 'rename', { node, from: slot, at: slot, isDirectory: fc.boolean(), replaces: optional(node) }),
  tagged('kind', 'update', { node, settings }),
);

const done = tagged('status', 'done', {
  ...{ file: optional(record({ handle, attributes })), unapplied: optional(code) },
  ...{ current: fc.boolean(), resumed: fc.boolean() },
});

export const outcome = fc.oneof(
  done,
  tagged('status', 'conflict', { reason: fc.constantFrom(...conflictReasons) }),
  tagged('status', 'refused', { code, version }),
  tagged('status', 'skipped'),
);

export const receipt = fc.oneof(done, tagged('status', 'started', { overwritten: bytes(0, 40) }));

export const standing = record({
  ...{ uid: uint32, gid: uint32, groups: few(uint32) },
  ...{ privileged: fc.boolean(), readOnly: fc.boolean() },
});

export const plainName = fc.stringMatching(/^[a-zé \n"]{1,9}$/).map((text) => Buffer.from(text));

export const treeListing = record({
  directory: handle,
  attributes: optional(attributes),
  entries: few(record({ name: plainName, handle, attributes, target: optional(bytes(0, 20)) })),
});

export const ranges = few(record({ file: handle, offset: node, length: fc.nat(2 ** 20) }));
export const fetched = optional(record({ data: bytes(0, 64), attributes: few(attributes) }));

const content = few(fc.tuple(fc.nat(2 ** 30), fc.integer({ min: 1, max: 9 }))).map((steps) => {
  let end = 0;
  const extents = steps.map(([gap, length]) => ({ offset: (end += gap + length) - length, length }));
  return { keep: Math.floor(end / 2), size: end + 1, extents };
});

export const batch = record({
  changes: fc.uniqueArray(record({ token, retry: fc.boolean(), operation, content: optional(content) }), {
    maxLength: 3,
    selector: (change) => change.token,
  }),
  known: few(fc.tuple(node, record({ handle, version }))).map((entries) => new Map(entries)),
});
