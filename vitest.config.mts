import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  test: {
    // `npm run screenshot` needs the same servers, mounts and desktop as the tests.
    include: mode === 'screenshot' ? ['test/desktop/screenshot.ts'] : ['test/**/*.test.ts'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 30_000 } },
    maxWorkers: 2,
    reporters: ['default', './build/tally-reporter.ts'],
    // The tests run as root, whose cache the owner of the clone could not delete.
    cache: false,
  },
}));
