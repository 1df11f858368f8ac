/**
 * The parameters of a property test. Each run of the suite tries the same cases. `npm run fuzz` tries far more, from
 * a new seed, or from FUZZ_SEED to repeat a failure.
 */
export function seeded(numRuns = 200) {
  const { FUZZ_SEED, FUZZ_SECONDS = '10' } = process.env;
  if (FUZZ_SEED === undefined) return { seed: 1813, numRuns };
  return { seed: Number(FUZZ_SEED), numRuns: numRuns * 200, interruptAfterTimeLimit: Number(FUZZ_SECONDS) * 1000 };
}
