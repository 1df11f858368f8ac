import { NANOSECONDS_PER_SECOND, type Timestamp } from '../../fs/attributes';

/** Node takes a time as a double of seconds, which today has steps of 238 ns. */
export const TIME_STEP = 1000n;

const [libuvMajor = 0, libuvMinor = 0] = process.versions.uv.split('.').map(Number);
/** Earlier versions cut a time to the microsecond before they store it. */
const STORES_EXCESS = libuvMajor > 1 || libuvMinor >= 52;

/** The part of a second, as libuv works it out. */
function nanosecondsPast(whole: number, seconds: number): number {
  return Math.trunc((seconds - whole) * 1e9);
}

/** The first double that does not fall short of the time, once that is cut to the step. */
function aimAt(size: Timestamp): { seconds: number; excess: number } {
  const whole = Number(size / NANOSECONDS_PER_SECOND);
  const wanted = Number((size % NANOSECONDS_PER_SECOND) - (size % TIME_STEP));
  for (let margin = 0.5; ; margin *= 2) {
    const seconds = whole + (wanted + margin) / 1e9;
    const excess = nanosecondsPast(whole, seconds) - wanted;
    if (excess >= 0) return { seconds, excess };
  }
}

/** For `utimes`. It is a string because Node reads a negative number as "now". */
export function toSeconds(time: Timestamp): string {
  return time < 0n ? `-${aimAt(-time).seconds}` : `${aimAt(time).seconds}`;
}

/**
 * Takes off the excess that `toSeconds` left on the disk. Otherwise a saved file's time would move when its upload
 * lands, and an editor would warn that somebody has changed it.
 */
export function fromDisk(time: Timestamp): Timestamp {
  if (!STORES_EXCESS) return time;
  if (time < 0n) return -fromDisk(-time);
  const excess = time % TIME_STEP;
  return excess !== 0n && Number(excess) === aimAt(time).excess ? time - excess : time;
}
