import { gridmountViaNfs, kernelClients } from './guest-systems';
import { gridmount, gridmountInElectron, localDisk } from './host-systems';
import { type Job, JOBS } from './jobs';
import { type Link, LINKS } from './link';
import { gridmountOverSsh, rclone, sshfs } from './sftp-systems';
import type { System } from './system';

/** To measure another system, add it here. */
const SYSTEMS: System[] = [
  localDisk,
  gridmount,
  sshfs,
  rclone,
  ...kernelClients,
  gridmountOverSsh,
  gridmountInElectron,
  gridmountViaNfs,
];

export interface Case {
  link: Link;
  system: System;
  job: Job;
}

export interface Plan {
  systems: System[];
  links: Link[];
  limit: number;
  /** The cases of one batch run side by side, and the batches one after another. */
  batches: Case[][];
}

function chosen<T extends { name: string }>(variable: string, all: T[], usual = all): T[] {
  const names = process.env[variable]?.split(',');
  if (!names) return usual;
  const known = all.map(({ name }) => name);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`${variable} has "${unknown}". Choose among ${known.join(',')}.`);
  return all.filter(({ name }) => names.includes(name));
}

function count(variable: string, usual: number): number {
  const text = process.env[variable] ?? String(usual);
  if (!/^[1-9]\d*$/.test(text)) throw new Error(`${variable} must be a whole number above 0, not "${text}".`);
  return Number(text);
}

function applies({ link, system, job }: Case, firstLink: Link): boolean {
  if (job.subjectOnly && system.role !== 'subject') return false;
  if (job.mainLinkOnly && link !== LINKS[0]) return false;
  if (system.role === 'baseline') return link === firstLink && job.kind !== 'fetch' && job.kind !== 'notice';
  return system.role !== 'variant' || (link === firstLink && job.kind !== 'fetch');
}

function onlyWaits({ link, system, job }: Case): boolean {
  return system.role === 'peer' && link.roundTripMs > 0 && !job.bulk;
}

/** Reads SYSTEMS, JOBS, LINKS, REPEATS, PEER_REPEATS, LIMIT, SIDE_BY_SIDE and QUICK from the environment. */
export function readPlan(): Plan {
  const quick = process.env.QUICK === '1';
  const regular = SYSTEMS.filter(({ role }) => role !== 'variant');
  const systems = chosen('SYSTEMS', SYSTEMS, quick ? regular : SYSTEMS);
  const links = chosen('LINKS', LINKS, quick ? LINKS.slice(0, 1) : LINKS);
  const brief = JOBS.filter((job) => !job.subjectOnly && job.kind !== 'fetch' && job.served !== 'largeTree');
  const jobs = chosen('JOBS', JOBS, quick ? brief : JOBS);
  const repeats = count('REPEATS', 3);
  const peerRepeats = count('PEER_REPEATS', quick ? 1 : repeats);
  const width = count('SIDE_BY_SIDE', 32);
  const repeatsOf = ({ role }: System) => (role === 'peer' || role === 'variant' ? peerRepeats : repeats);

  const batches: Case[][] = [];
  for (const link of links) {
    const cases = jobs.flatMap((job) => systems.map((system) => ({ link, system, job })));
    for (let round = 0; round < Math.max(repeats, peerRepeats); round++) {
      const due = cases.filter((one) => applies(one, links[0]) && round < repeatsOf(one.system));
      batches.push(...due.filter((one) => !onlyWaits(one)).map((one) => [one]));
      const waiting = due.filter(onlyWaits);
      const apart = jobs.filter((job) => job.ownBatch).map((job) => waiting.filter((one) => one.job === job));
      for (const group of [...apart, waiting.filter(({ job }) => !job.ownBatch)]) {
        while (group.length > 0) batches.push(group.splice(0, width));
      }
    }
  }
  if (batches.length === 0) throw new Error('None of these JOBS runs on these SYSTEMS and LINKS.');
  return { systems, links, limit: count('LIMIT', 60), batches };
}
