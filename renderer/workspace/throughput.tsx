import type { ReactElement } from 'react';
import type { Details } from '../../core/agent/details-schema';
import { Panel } from '../components/panel';
import { formatRate } from '../format';

const HEIGHT = 100;
const LOWEST_TOP = 100_000;
const directions = [
  { id: 'down', label: 'Down' },
  { id: 'up', label: 'Up' },
] as const;

/** The next of 1, 2 or 5 times a power of ten. */
function roundUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 5].find((step) => step * power >= value) ?? 10);
}

/** Data crosses in chunks, so single seconds jump about. */
function smoothed(rates: number[]): number[] {
  return rates.map((_, index) => rates.slice(Math.max(0, index - 2), index + 1).reduce((sum, rate) => sum + rate) / 3);
}

export function Throughput({ samples }: { samples: Details['throughput'] }): ReactElement {
  const series = directions.map((direction) => ({
    ...direction,
    rates: smoothed(samples.map((sample) => sample[direction.id])),
  }));
  const peak = Math.max(...series.flatMap(({ rates }) => rates));
  const top = roundUp(Math.max(peak, LOWEST_TOP));
  const width = samples.length - 1;
  return (
    <Panel
      title="Throughput"
      aside={series.map(({ id, label, rates }) => (
        <span key={id} className={`legend ${id}`}>
          {label} {formatRate(rates.at(-1) ?? 0)}
        </span>
      ))}
    >
      <div className="graph">
        <span className="note">{formatRate(top)}</span>
        <svg
          viewBox={`0 0 ${width} ${HEIGHT}`}
          preserveAspectRatio="none"
          role="img"
          aria-label={`The last two minutes, with a peak of ${formatRate(peak)}`}
        >
          <path className="grid" d={`M0 0H${width}M0 ${HEIGHT / 2}H${width}`} />
          {series.map(({ id, rates }) => {
            const line = rates.map((rate, x) => `${x},${(HEIGHT * (1 - rate / top)).toFixed(1)}`).join(' ');
            return (
              <g key={id} className={id}>
                <polygon points={`0,${HEIGHT} ${line} ${width},${HEIGHT}`} />
                <polyline points={line} />
              </g>
            );
          })}
        </svg>
        <div className="axis note" aria-hidden>
          <span>2 minutes ago</span>
          <span>now</span>
        </div>
      </div>
    </Panel>
  );
}
