import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { withDeadline } from '../../../core/rpc/deadline';
import { requirePrivateNamespace } from '../../support/namespace';

export interface Link {
  name: string;
  label: string;
  roundTripMs: number;
  megabitsPerSecond?: number;
}

/** The link that the targets are set for comes first. */
export const LINKS: Link[] = [
  { name: '40', label: '40 ms', roundTripMs: 40 },
  { name: '0', label: '0 ms', roundTripMs: 0 },
  { name: '150', label: '150 ms', roundTripMs: 150 },
  { name: '40-100', label: '40 ms at 100 Mbit/s', roundTripMs: 40, megabitsPerSecond: 100 },
];

export interface OpenLink {
  /** On every address of the private network, so that guests reach it without a second hop. */
  port: number;
  bytesFetched(): Promise<number>;
  close(): void;
}

export async function openLink(link: Link, target: number): Promise<OpenLink> {
  requirePrivateNamespace();
  const relay = fork(join(import.meta.dirname, 'relay-process.ts'), { execArgv: ['--require', 'tsx/cjs'] });
  async function ask(question: object): Promise<number> {
    relay.send(question);
    const [answer] = await withDeadline(once(relay, 'message'), 60_000, () => new Error('The relay is silent.'));
    return answer;
  }
  const port = await ask({ ...link, target, host: '0.0.0.0' });
  return { port, bytesFetched: () => ask({}), close: () => relay.kill() };
}
