import type { AppState } from '../shared/state';
import { describeUnsent, stateLabels, totalPending } from '../shared/wording';

/** Each has an icon in assets/tray. */
export type TrayIcon = 'unmounted' | 'idle' | 'syncing' | 'offline' | 'attention';

/** One icon and one line for all workspaces. The one that most needs the user decides. */
export function summarise({ agent, workspaces, prompts }: AppState): { icon: TrayIcon; text: string } {
  if (agent.phase === 'connecting') return { icon: 'unmounted', text: 'Starting…' };
  if (agent.phase === 'stopped') return { icon: 'attention', text: 'The background agent has stopped' };
  if (prompts.length > 0) return { icon: 'attention', text: 'A login waits for your answer' };
  const pending = describeUnsent(totalPending(workspaces));
  for (const state of ['attention', 'offline', 'syncing'] as const) {
    if (!workspaces.some((workspace) => workspace.state === state)) continue;
    return { icon: state, text: pending ? `${stateLabels[state]}, ${pending}` : stateLabels[state] };
  }
  if (workspaces.some(({ mounted }) => mounted)) return { icon: 'idle', text: pending ?? stateLabels.mounted };
  return { icon: 'unmounted', text: pending ?? 'Nothing is mounted' };
}
