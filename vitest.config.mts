import { defineConfig, type ViteUserConfig } from 'vitest/config';

// `npm run screenshot` and `npm run bench` need the same servers, mounts and desktop as the tests.
const MODES: Record<string, ViteUserConfig['test']> = {
  screenshot: { include: ['test/desktop/screenshot.ts'] },
  // Files in test/bench/support are not benchmarks.
  bench: { include: ['test/bench/*.ts'], maxWorkers: 1, testTimeout: 600_000, disableConsoleIntercept: true },
};

export default defineConfig(({ mode }) => ({
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 30_000 } },
    maxWorkers: 2,
    reporters: ['default', './build/tally-reporter.ts'],
    // The tests run as root, whose cache the owner of the clone could not delete.
    cache: false,
    ...MODES[mode],
  },
}));
