import { expect, test } from 'vitest';
import { shell } from '../support/gridmount-shell';
import { mountForTest } from './support';

test('a walk through many files leaves few inodes behind, and spares an open file and a cwd', async () => {
  const { backing, sh, session } = await mountForTest(undefined, 100);
  await shell(
    'mkdir here; echo held >here/open; for d in $(seq 10); do mkdir $d; (cd $d; seq 100 | xargs touch); done',
    backing,
  );
  const script = 'cd here; exec 3<open; find .. -type f -ls | wc -l; cat <&3; basename "$(/bin/pwd)"';
  expect(await sh(script)).toBe('1001\nheld\nhere\n');
  await expect.poll(() => session['volume'].inodes.size).toBeLessThan(130);
  expect(await sh('cat */* | wc -c')).toBe('5\n');
});
