import { defineConfig, type ViteUserConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

const SLOWEST = [
  /via-nfs|workspaces/,
  /test\/(posix|faults|package|desktop|ssh|mounting|build)\/|readme|refusals/,
  /./,
];

/** So that the run does not end with one worker on a long file. */
class SlowestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification): number => SLOWEST.findIndex((pattern) => pattern.test(moduleId));
    return (await super.sort(files)).sort((one, other) => rank(one) - rank(other));
  }
}

// `npm run screenshot` and `npm run bench` need the same servers, mounts and desktop as the tests.
const MODES: Record<string, ViteUserConfig['test']> = {
  screenshot: { include: ['test/desktop/screenshot.ts'] },
  // Files in test/bench/support are not benchmarks.
  bench: {
    include: ['test/bench/*.ts'],
    globalSetup: [],
    maxWorkers: 1,
    testTimeout: 600_000,
    disableConsoleIntercept: true,
  },
};

export default defineConfig(({ mode }) => ({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: ['test/support/memory-scratch.ts'],
    sequence: { sequencer: SlowestFirst },
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000 } },
    // Many tests wait for a link or a timer, so one more than the two cores that CI has.
    maxWorkers: 3,
    reporters: ['default', './build/tally-reporter.ts'],
    // The tests run as root, whose cache the owner of the clone could not delete.
    cache: false,
    ...MODES[mode],
  },
}));
