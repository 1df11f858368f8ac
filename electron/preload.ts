import { contextBridge, ipcRenderer } from 'electron';
import { REQUEST_CHANNEL, STATE_CHANNEL } from './shared/channels';
import type { Bridge } from './shared/schema';
import type { AppState } from './shared/state';

const bridge: Bridge = {
  request: (name, params) => ipcRenderer.invoke(REQUEST_CHANNEL, name, params),
  onState: (listener) => void ipcRenderer.on(STATE_CHANNEL, (_event, state: AppState) => listener(state)),
};

contextBridge.exposeInMainWorld('gridmount', bridge);
