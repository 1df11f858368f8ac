import { readFileSync } from 'node:fs';
import { formatBytes } from '../../../core/fs/amounts';
import { openDescriptors } from '../../hardening/crowd';
import { peakResidentBytes } from './system';
import { verdictOf } from './targets';

/** For the agent and for the server proxy, under any load and at any size. */
const MAX_BYTES = 400e6;

export const LEVEL_HEADER = ['Memory', 'Peak', `${formatBytes(MAX_BYTES)} at most`, 'Descriptors'];

/** The cells under `LEVEL_HEADER`. */
export function levelsOf(pid: number): string[] {
  const resident = Number(/VmRSS:\s*(\d+) kB/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]) * 1024;
  const peak = peakResidentBytes(pid);
  return [formatBytes(resident), formatBytes(peak), verdictOf(peak, MAX_BYTES), String(openDescriptors(pid))];
}
