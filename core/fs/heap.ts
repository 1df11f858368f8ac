import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';

const GROWTH_PERCENT = { least: 30, most: 300 };
/** Buffers count as growth too, so with a lower limit a bulk transfer spends much of its time on full collections. */
const LOWEST_LIMIT_BYTES = 64 * 1024 * 1024;

function limitGrowth(): void {
  const wanted = Math.round(100 * (LOWEST_LIMIT_BYTES / getHeapStatistics().used_heap_size - 1));
  const percent = Math.min(Math.max(wanted, GROWTH_PERCENT.least), GROWTH_PERCENT.most);
  setFlagsFromString(`--heap-growing-percent=${percent}`);
}

/** For a process that runs for long. With memory to spare, V8 lets its heap grow to four times what is in use. */
export function keepHeapSmall(): void {
  limitGrowth();
  new PerformanceObserver(limitGrowth).observe({ type: 'gc' });
}
