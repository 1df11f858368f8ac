import type { AgentClient } from '../agent/client';
import { describePending } from '../agent/pending';
import type { WorkspaceStatus } from '../agent/schema';
import { printError } from './output';
import { isAsking } from './prompts';

const CLEAR_LINE = '\r\x1b[K';
const TERMINAL_PERIOD_MS = 200;
const LOG_PERIOD_MS = 2000;

function describeProgress(workspaces: WorkspaceStatus[]): string {
  const total = { pendingOperations: 0, pendingBytes: 0 };
  for (const { pendingOperations, pendingBytes } of workspaces) {
    total.pendingOperations += pendingOperations;
    total.pendingBytes += pendingBytes;
  }
  return total.pendingOperations > 0 ? `Sending: ${describePending(total)} left` : '';
}

/** Shows on stderr what is left to send, of one workspace or all: in place on a terminal, else a line now and then. */
export async function withProgress<T>(
  agent: AgentClient,
  name: string | undefined,
  work: () => Promise<T>,
): Promise<T> {
  const { isTTY } = process.stderr;
  let latest = '';
  let shown = '';
  const show = (): void => {
    if (latest === shown || isAsking()) return;
    shown = latest;
    if (isTTY) process.stderr.write(CLEAR_LINE + shown);
    else if (shown) printError(shown);
  };
  agent.watch(({ workspaces }) => {
    latest = describeProgress(workspaces.filter((workspace) => name === undefined || workspace.name === name));
  });
  const timer = setInterval(show, isTTY ? TERMINAL_PERIOD_MS : LOG_PERIOD_MS);
  try {
    return await work();
  } finally {
    clearInterval(timer);
    latest = '';
    show();
  }
}
