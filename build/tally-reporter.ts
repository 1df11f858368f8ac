import type { Reporter, TestModule, Vitest } from 'vitest/node';

/** Closes a run with one plain line, and fails it when a test was skipped: a skipped test proves nothing. */
export default class TallyReporter implements Reporter {
  private filteredByName = false;

  onInit(vitest: Vitest): void {
    this.filteredByName = vitest.config.testNamePattern !== undefined;
  }

  onTestRunEnd(modules: readonly TestModule[], unhandledErrors: readonly unknown[]): void {
    const tests = modules.flatMap((module) => [...module.children.allTests()]);
    const inState = (state: string): typeof tests => tests.filter((test) => test.result().state === state);
    const skipped = this.filteredByName ? [] : [...inState('skipped'), ...inState('pending')];
    const suites = modules.flatMap((module) => [module, ...module.children.allSuites()]);
    const brokenSuites = suites.filter((suite) => suite.errors().length > 0);
    const failed = inState('failed').length + skipped.length + brokenSuites.length + unhandledErrors.length;

    for (const test of skipped) console.log(`Did not run, which counts as failed: ${test.fullName}`);
    console.log(`${inState('passed').length} passed, ${failed} failed`);
    if (failed > 0) process.exitCode = 1;
  }
}
