import { constants, PerformanceObserver, type PerformanceEntry } from 'node:perf_hooks';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';

const LEAST_GROWTH_PERCENT = 30;
/** Buffers count as growth too, so with less a bulk transfer spends a fifth of its time on full collections. */
const HEADROOM_BYTES = 48 * 1024 * 1024;

function limitGrowth(): void {
  const percent = Math.round((100 * HEADROOM_BYTES) / getHeapStatistics().used_heap_size);
  setFlagsFromString(`--heap-growing-percent=${Math.max(LEAST_GROWTH_PERCENT, percent)}`);
}

function isFullCollection(entry: PerformanceEntry): boolean {
  return (entry as { detail?: { kind?: number } }).detail?.kind === constants.NODE_PERFORMANCE_GC_MAJOR;
}

/** For a process that runs for long. With memory to spare, V8 lets its heap grow to four times what is in use. */
export function keepHeapSmall(): void {
  limitGrowth();
  new PerformanceObserver((list) => list.getEntries().some(isFullCollection) && limitGrowth()).observe({ type: 'gc' });
}
