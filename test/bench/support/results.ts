export const RESULTS_VERSION = 1;

export interface Reading {
  value: number;
  /** It was stopped at the time limit, so the true value is greater. */
  over?: boolean;
}

interface Key {
  link: string;
  system: string;
  job: string;
}

/** What a run writes as JSON. Values are seconds, bytes or counts. */
export interface Results {
  version: number;
  date: string;
  machine: string;
  limit: number;
  links: { name: string; label: string }[];
  systems: { name: string; label: string; role: string }[];
  samples: (Key & Reading & { measure: string })[];
  failures: (Key & { message: string })[];
  /** How idle the processors were during each batch of peers that ran side by side. */
  idleShares: number[];
}

export type Figure = Reading | 'failed' | undefined;

/** The median; of an even number, the greater of the middle two. The local disk has the same figure on every link. */
export function figureOf(results: Results, key: Key, measure: string): Figure {
  const isLocal = results.systems.some(({ name, role }) => name === key.system && role === 'baseline');
  const matches = ({ link, system, job }: Key) =>
    (isLocal || link === key.link) && system === key.system && job === key.job;
  const readings = results.samples.filter((sample) => matches(sample) && sample.measure === measure);
  if (readings.length === 0) return results.failures.some(matches) ? 'failed' : undefined;
  return readings.sort((a, b) => a.value - b.value)[Math.floor(readings.length / 2)];
}

export function isReading(figure: Figure): figure is Reading {
  return typeof figure === 'object';
}
