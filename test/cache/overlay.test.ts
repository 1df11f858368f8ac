import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Overlay } from '../../core/cache/content/overlay';
import { seeded } from '../support/seeded';

const BASE = 'base';
const piece = fc.record({ offset: fc.nat(40), length: fc.nat(12) });

test('an overlay shows what applying its pieces to the file one by one would', () => {
  const property = fc.property(fc.nat(40), fc.array(piece, { maxLength: 15 }), (baseSize, edits) => {
    const file: string[] = Array(baseSize).fill(BASE);
    for (const [id, { offset, length }] of edits.entries()) {
      while (file.length < offset) file.push('zero');
      if (length === 0) file.length = offset;
      for (let n = 0; n < length; n++) file[offset + n] = `${id}+${n}`;
    }

    const overlay = new Overlay(edits.map((edit, id) => ({ ...edit, id })));
    const size = overlay.size(baseSize);
    const shown: string[] = [];
    for (const { offset, length } of overlay.gaps(0, size)) {
      for (let at = offset; at < offset + length; at++) shown[at] = at < overlay.kept(baseSize) ? BASE : 'zero';
    }
    for (const span of overlay.within(0, size)) {
      for (let n = 0; n < span.length; n++) shown[span.offset + n] = `${span.piece}+${span.skip + n}`;
    }
    expect(shown).toEqual(file);
    const written = overlay.extents().reduce((sum, { length }) => sum + length, 0);
    expect(written).toBe(file.filter((byte) => byte.includes('+')).length);
  });
  fc.assert(property, seeded(2000));
});
