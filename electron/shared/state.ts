import type { Failure, Preferences, Prompt, WorkspaceStatus } from '../../core/agent/schema';
import type { QuitChoice, View, WorkspaceAction } from './schema';

/** `stopped` is a normal state: the agent crashed, could not start, or was told to quit from a terminal. */
export type AgentState = { phase: 'connecting' | 'connected' } | { phase: 'stopped'; failure?: Failure };

/** An action that is running, or, with `failure`, one that failed and has not been dismissed. */
export interface Attempt {
  workspace: string;
  action: WorkspaceAction;
  failure?: Failure;
}

export type QuitState = { choices: QuitChoice[] } & (
  { phase: 'flushing' | 'leaving' } | { phase: 'blocked' | 'waiting'; failure: Failure }
);

/** All that the tray and the window show. The main process owns it, and it never holds a key. */
export interface AppState {
  agent: AgentState;
  /** While the agent is stopped: as they were last seen. */
  workspaces: WorkspaceStatus[];
  /** Undefined until the agent has answered. */
  preferences: Preferences | undefined;
  prompts: Prompt[];
  /** A `gridmount://` link waits for the wizard to take it. */
  linkWaits: boolean;
  attempts: Attempt[];
  view: View;
  quit: QuitState | undefined;
  homeFolder: string;
}
