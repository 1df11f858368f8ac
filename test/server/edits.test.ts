import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Edits } from '../../core/server/extension/edits';
import { gate } from '../rpc/fixtures';

test('a look waits for the change under way, and holds back the next one to that folder only', async () => {
  const [edits, first, steps] = [new Edits(), gate(), [] as string[]];
  const note = (step: string) => async () => void steps.push(step);
  const all = [
    edits.run(['a'], () => first.opened.then(note('first'))),
    edits.between('a', 60_000, () => nextTurn().then(note('look'))),
    edits.run(['b', 'a'], note('second')),
    edits.run(['b'], note('elsewhere')),
  ];
  await nextTurn();
  first.open();
  await Promise.all(all);
  expect(steps).toEqual(['elsewhere', 'first', 'look', 'second']);
  expect(edits.any).toBe(false);
});

test('changes go on after a look that gave up or failed', async () => {
  const [edits, stuck] = [new Edits(), gate()];
  const first = edits.run(['a'], () => stuck.opened);
  const outcomes = [edits.between('a', 10, async () => 'looked'), edits.run(['a'], async () => 'changed')];
  expect(await Promise.all(outcomes)).toEqual([undefined, 'changed']);
  stuck.open();
  await first;
  await expect(edits.between('a', 10, () => Promise.reject(new Error('gone')))).rejects.toThrow('gone');
  expect(await edits.run(['a'], async () => 'changed')).toBe('changed');
});
