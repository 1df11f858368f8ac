import type { Command } from 'commander';
import type { AgentClient } from '../agent/client';
import { describePending } from '../agent/pending';
import type { Result, WorkspaceStatus } from '../agent/schema';
import { countOf, formatBytes } from '../fs/amounts';
import { withAgent } from './agent-session';
import { print, printJson } from './output';
import { describeRefusal, refusalRemedies } from './refused';

type Detailed = WorkspaceStatus & { refusals: Result<'refusals'> };

const MAX_REFUSALS_SHOWN = 10;

async function withRefusals(agent: AgentClient, workspace: WorkspaceStatus): Promise<Detailed> {
  const { name, refused } = workspace;
  return { ...workspace, refusals: refused > 0 ? await agent.call('refusals', { name }) : [] };
}

function describeWorkspace(workspace: Detailed): string[] {
  const { name, state, url, mountPoint, via, writeThrough, conflicts, refusals, error } = workspace;
  const paused = workspace.uploadsPaused ? ' (uploads are paused)' : '';
  const lines = [
    `${name}: ${state}`,
    `  Folder   ${mountPoint} (${via}, ${writeThrough ? 'write-through' : 'write-back'})`,
    `  Server   ${url}`,
    `  Pending  ${workspace.pendingOperations > 0 ? describePending(workspace) : 'nothing'}${paused}`,
    `  Cache    ${formatBytes(workspace.cacheBytes)}`,
  ];
  if (error) lines.push(`  Problem  ${error.message}`);
  if (conflicts > 0) lines.push(`  ${countOf(conflicts, 'conflict')}. See: gridmount conflicts`);
  if (refusals.length === 0) return lines;
  const shown = refusals.slice(0, MAX_REFUSALS_SHOWN).map(describeRefusal);
  if (refusals.length > shown.length) shown.push('For the rest, see: gridmount refused');
  const details = [...shown, ...refusalRemedies(name)].map((line) => `    ${line}`);
  return [...lines, `  ${countOf(refusals.length, 'refused change')}:`, ...details];
}

async function status(agent: AgentClient, json: boolean): Promise<void> {
  const summary = await agent.call('status', {});
  const workspaces = await Promise.all(summary.workspaces.map((workspace) => withRefusals(agent, workspace)));
  if (json) printJson({ ...summary, workspaces });
  else if (workspaces.length === 0) print('No workspaces. Add one with "gridmount add", or try "gridmount demo".');
  else print(...workspaces.flatMap((workspace) => ['', ...describeWorkspace(workspace)]).slice(1));
}

export function addStatusCommand(program: Command): void {
  program
    .command('status')
    .description('show each workspace, what is pending and what needs attention')
    .option('--json', 'print JSON')
    .action(({ json = false }: { json?: boolean }) => withAgent((agent) => status(agent, json)));
}
