import { setFlagsFromString } from 'node:v8';

/** For a process that runs for long. With memory to spare, V8 lets its heap grow to four times what is in use. */
export function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=30');
}
