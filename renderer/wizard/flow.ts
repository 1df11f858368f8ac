import { UserError } from '../../core/fs/user-error';
import type { RequestParams } from '../../electron/shared/schema';
import { checkRows, textOf } from '../forms/id-rows';
import { keyChoiceOf } from '../forms/key-fields';
import { useAppState } from '../stores/app-state';
import { ask, request, show } from '../stores/requests';
import { edit, folderFor, sshSetupOf, stepsOf, useWizard, type Step, type Wizard } from './state';

const now = useWizard.getState;

/** Counts the times that the user has turned away from what was being waited for. */
let turn = 0;

/** Work resolves to the changes that it wants made, which are dropped if the user has gone back meanwhile. */
async function attempt(work: () => Promise<Partial<Wizard>>): Promise<void> {
  if (now().busy) return;
  const began = turn;
  edit({ busy: true });
  const changes = await work().catch((error: Error) => ({ problem: { message: error.message } }));
  if (turn === began) edit({ ...changes, busy: false });
}

export function goTo(step: Step, changes?: Partial<Wizard>): void {
  turn++;
  edit({ ...changes, step, busy: false });
}

export function editAddress(address: string): void {
  goTo('server', { address, server: undefined });
}

export function startOver(): void {
  turn++;
  useWizard.setState(useWizard.getInitialState(), true);
}

function urlOf({ origin, query }: { origin: string; query: string }, path: string): string {
  return `${origin}/${path.replace(/^\//, '').split('/').map(encodeURIComponent).join('/')}${query}`;
}

function target(): RequestParams<'probe'> {
  const { server, path, key } = now();
  if (!server) throw new UserError('usage', 'Go back, and choose the server first.');
  return { url: urlOf(server, path.trim()), key: server.needsKey ? keyChoiceOf(key) : undefined };
}

/** An invitation is split at once, so that its key does not stay on the screen. */
async function readAddress(text: string): ReturnType<typeof ask<'readAddress'>> {
  const address = await ask('readAddress', { text });
  if (address.isInvitation) {
    edit({ address: urlOf(address, address.path ?? ''), key: { ...now().key, way: 'paste', pasted: text } });
  }
  return address;
}

/** Nothing is contacted until the user goes on. */
export async function takeLink(): Promise<void> {
  const link = await request('takeLink', {});
  if (link === undefined) return;
  editAddress('');
  await attempt(async () => ((await readAddress(link)).isInvitation ? {} : { address: link }));
}

async function listFolders(url: string): Promise<Partial<Wizard>> {
  try {
    const listing = await ask('sshBrowse', { url, ssh: sshSetupOf(now()) });
    return { listing, path: listing.path };
  } catch (error) {
    const nodeIsMissing = error instanceof UserError && error.kind === 'config';
    if (nodeIsMissing && !now().node) edit({ node: { path: '', modules: '' } });
    throw error;
  }
}

async function reachServer(): Promise<Partial<Wizard>> {
  const address = await readAddress(now().address);
  if (address.scheme === 'ssh') {
    return { ...(await listFolders(urlOf(address, address.path ?? '~'))), server: { ...address, needsKey: false } };
  }
  const { exports, ...found } = await ask('probe', { url: urlOf(address, '') });
  return { server: { ...address, ...found }, exports, listing: undefined, path: address.path ?? exports[0] ?? '' };
}

async function tryKey(): Promise<Partial<Wizard>> {
  const { exports } = await ask('probe', target()).catch((error: UserError) => {
    if (error.kind !== 'key' || now().key.way !== 'generate') throw error;
    throw new UserError('key', 'The server does not know this key yet. Try again once the administrator has added it.');
  });
  return { exports, path: now().path || (exports[0] ?? '') };
}

function freeName(wanted: string): string {
  const taken = useAppState.getState().workspaces.map(({ name }) => name);
  let name = wanted;
  for (let number = 2; taken.includes(name); number++) name = `${wanted} ${number}`;
  return name;
}

async function openPath(): Promise<Partial<Wizard>> {
  const { server, place, chosen } = now();
  if (!/^\s*[/~]/.test(now().path))
    throw new UserError('usage', 'Give the full path on the server, such as /home/ada.');
  const browsed = server?.scheme === 'ssh' ? await listFolders(target().url) : {};
  const who = await ask('whoami', target());
  const lastPart = (browsed.path ?? now().path).trim().split('/').filter(Boolean).at(-1);
  const name = chosen.name ? place.name : freeName(lastPart ?? server?.host ?? '');
  const drive = await ask('freeDrive', {});
  const mountPoint = chosen.mountPoint ? place.mountPoint : (drive ?? folderFor(name));
  return {
    ...browsed,
    who,
    place: { ...place, name, mountPoint },
    chosen: drive ? { ...chosen, mountPoint: true } : chosen,
  };
}

async function checkIds(): Promise<Partial<Wizard>> {
  const problem = await checkRows(now().idRows);
  if (problem) throw new UserError('usage', `Correct or remove row ${problem.line} to go on.`);
  return {};
}

async function mountAndOpen(): Promise<Partial<Wizard>> {
  const { name, mountPoint: folder, ...options } = now().place;
  const tuning = { ...options, idMap: textOf(now().idRows) || undefined, ssh: sshSetupOf(now()) };
  const problem = await ask('addWorkspace', { ...target(), name, folder, tuning });
  if (problem?.failure.kind === 'keychain') {
    const remedy = 'Unlock it and go on, or import a key file and keep the key in that file.';
    return { step: 'key', problem: { message: `The keychain cannot be used, so the key was not stored. ${remedy}` } };
  }
  if (problem) return { problem: { field: problem.field, message: problem.failure.message } };
  show({ page: 'workspace', name: name.trim(), tab: 'overview' });
  void request('act', { workspace: name.trim(), action: 'open' });
  startOver();
  return {};
}

const work: Record<Step, () => Promise<Partial<Wizard>>> = {
  server: async () => (now().server ? {} : reachServer()),
  key: tryKey,
  workspace: openPath,
  identity: checkIds,
  folder: mountAndOpen,
};

export function testConnection(): void {
  void attempt(reachServer);
}

export function browse(url: string): void {
  void attempt(() => listFolders(url));
}

export function goOn(): void {
  const { step } = now();
  void attempt(async () => {
    const changes = await work[step]();
    const steps = stepsOf({ ...now(), ...changes });
    return { step: steps[steps.indexOf(step) + 1] ?? step, ...changes };
  });
}
