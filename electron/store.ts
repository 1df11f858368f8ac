import { homedir } from 'node:os';
import { createStore, type StoreApi } from 'zustand/vanilla';
import type { AppState } from './shared/state';

/** The tray and the window are both views of this. */
export type AppStore = StoreApi<AppState>;

export function createAppStore(): AppStore {
  return createStore<AppState>(() => ({
    agent: { phase: 'connecting' },
    workspaces: [],
    preferences: undefined,
    prompts: [],
    linkWaits: false,
    attempts: [],
    view: { page: 'home' },
    quit: undefined,
    homeFolder: homedir(),
  }));
}
