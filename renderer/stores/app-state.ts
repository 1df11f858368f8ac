import { create } from 'zustand';
import type { AppState } from '../../electron/shared/state';
import { request } from './requests';

/** A copy of the main process's state. Nothing is drawn until `followMainProcess` has filled it. */
export const useAppState = create<AppState>(() => ({}) as AppState);

export function followMainProcess(): Promise<void> {
  return new Promise((filled) => {
    window.gridmount.onState((state) => {
      useAppState.setState(state, true);
      filled();
    });
    void request('sendState', {});
  });
}
