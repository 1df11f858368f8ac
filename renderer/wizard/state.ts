import { create } from 'zustand';
import type { SshSetup } from '../../core/agent/schema';
import type { RequestResult } from '../../electron/shared/schema';
import type { IdRow } from '../forms/id-rows';
import { noKeyYet, type KeyDraft } from '../forms/key-fields';
import type { Place } from '../forms/place-fields';

export type Step = 'server' | 'key' | 'workspace' | 'identity' | 'folder';

export interface Wizard {
  step: Step;
  address: string;
  /** Where Node.js is on an ssh host, asked for only once it was not found. */
  node?: { path: string; modules: string };
  /** What the address led to, once it has been tested. */
  server?: RequestResult<'readAddress'> & { needsKey: boolean; roundTripMs?: number };
  key: KeyDraft;
  exports: string[];
  listing?: RequestResult<'sshBrowse'>;
  path: string;
  who?: RequestResult<'whoami'>;
  idRows: IdRow[];
  place: Place;
  /** Until the user types these, the name follows the path, and the folder the name. */
  chosen: { name?: boolean; mountPoint?: boolean };
  busy: boolean;
  /** Without a field, it belongs to the step's main one. */
  problem?: { field?: 'name' | 'folder'; message: string };
}

/** Lives outside the view, so that going back or away keeps what was typed. */
export const useWizard = create<Wizard>(() => ({
  step: 'server',
  address: '',
  key: noKeyYet,
  exports: [],
  path: '',
  idRows: [],
  place: {
    name: '',
    mountPoint: '',
    cacheBytes: 1e10,
    writeThrough: false,
    pollSeconds: 5,
    uploadBytesPerSecond: 0,
    mountAtStart: true,
  },
  chosen: {},
  busy: false,
}));

export function edit(changes: Partial<Wizard>): void {
  useWizard.setState({ problem: undefined, ...changes });
}

export function editKey(changes: Partial<KeyDraft>): void {
  edit({ key: { ...useWizard.getState().key, ...changes } });
}

export function folderFor(name: string): string {
  const lastPart = name.trim().replace(/^\.+|[/\\:*?"<>|]/g, '-');
  return lastPart && `~/Gridmount/${lastPart}`;
}

export function editPlace(changes: Partial<Place>): void {
  const { place, chosen } = useWizard.getState();
  const follows = changes.name !== undefined && !chosen.mountPoint && { mountPoint: folderFor(changes.name) };
  edit({
    place: { ...place, ...changes, ...follows },
    chosen: { name: chosen.name || 'name' in changes, mountPoint: chosen.mountPoint || 'mountPoint' in changes },
  });
}

export function stepsOf({ server }: Wizard): Step[] {
  return ['server', ...(server?.needsKey === false ? [] : (['key'] as const)), 'workspace', 'identity', 'folder'];
}

export function sshSetupOf({ node, server }: Wizard): SshSetup | undefined {
  if (!node || (server && server.scheme !== 'ssh')) return undefined;
  const modules = node.modules.split(/[\s,]+/).filter(Boolean);
  return { node: node.path.trim() || undefined, modules: modules.length > 0 ? modules : undefined };
}
