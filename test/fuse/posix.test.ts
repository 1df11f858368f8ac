import { beforeAll, describe, expect, test } from 'vitest';
import { manifest, scenarios, testScenarios } from '../posix/suite';
import { shell } from '../support/gridmount-shell';
import { mountDirectory } from './support';

describe('FUSE over the directory backend', () => {
  let mounted: Awaited<ReturnType<typeof mountDirectory>>;
  beforeAll(async () => {
    mounted = await mountDirectory();
    return mounted.close;
  });

  // Only a LiveFileSystem can keep a file that has lost its last name. The workspace suites cover that.
  const possible = scenarios.filter(({ name }) => name !== 'open-then-unlink');
  testScenarios(() => ({ shell, folder: mounted.mountPoint }), possible);

  test('the folder behind it is identical', async () => {
    expect(await manifest(shell, mounted.backing)).toEqual(await manifest(shell, mounted.mountPoint));
  });
});
