import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { toFailure } from '../../core/agent/messages';
import type { Params } from '../../core/agent/schema';
import { UserError, type FailureKind } from '../../core/fs/user-error';
import { parseWorkspaceUrl } from '../../core/link/address';
import { readKeyFile } from '../../core/link/keys';
import type { AgentLink } from '../agent-link';
import type { FormProblem, WorkspaceForm } from '../shared/schema';

type Field = keyof WorkspaceForm;

/** Where the user can mend each kind of failure that the agent reports. */
const fieldOfKind: Partial<Record<FailureKind, Field>> = {
  unreachable: 'address',
  'not-exported': 'address',
  denied: 'address',
  key: 'keyFile',
  keychain: 'keyFile',
  mount: 'folder',
  busy: 'folder',
};

function required(text: string, request: string): string {
  if (text.trim() === '') throw new UserError('usage', request);
  return text.trim();
}

function freeName(text: string, taken: string[]): string {
  const name = required(text, 'Give the workspace a name.');
  if (taken.includes(name)) throw new UserError('usage', 'Another workspace has this name. Choose a different one.');
  return name;
}

function fullPath(typed: string): string {
  const path = typed.replace(/^~(?=$|[/\\])/, () => homedir());
  if (!isAbsolute(path)) throw new UserError('usage', `Give the full path, such as ${join('~', typed)}.`);
  return path;
}

async function importKey(keyFile: string): Promise<Params<'add'>['key']> {
  const path = fullPath(required(keyFile, 'Choose the key file that your administrator gave you.'));
  return { source: 'keychain', hex: (await readKeyFile(path)).toString('hex') };
}

/** Checks every field, so that the user sees all that is wrong at once. */
async function readForm(form: WorkspaceForm, takenNames: string[]): Promise<Params<'add'> | FormProblem[]> {
  const problems: FormProblem[] = [];
  async function read<T>(field: Field, parse: (text: string) => T | Promise<T>): Promise<T | undefined> {
    try {
      return await parse(form[field]);
    } catch (error) {
      problems.push({ field, failure: toFailure(error) });
      return undefined;
    }
  }
  const name = await read('name', (text) => freeName(text, takenNames));
  const address = await read('address', (text) => parseWorkspaceUrl(required(text, 'Enter the server’s address.')));
  const mountPoint = await read('folder', (text) => fullPath(required(text, 'Choose where the files should appear.')));
  const hasKey = address?.scheme === 'gridmount' || form.keyFile.trim() !== '';
  const key = hasKey ? await read('keyFile', importKey) : undefined;
  if (name === undefined || mountPoint === undefined || problems.length > 0) return problems;
  return { name, url: form.address.trim(), mountPoint, key };
}

/** Adds and mounts. A workspace that will not mount is taken back, so that the form can be mended and sent again. */
export async function addWorkspace(agent: AgentLink, form: WorkspaceForm): Promise<FormProblem[]> {
  const { workspaces } = await agent.call('status', {});
  const params = await readForm(
    form,
    workspaces.map(({ name }) => name),
  );
  if (Array.isArray(params)) return params;
  try {
    const { name } = await agent.call('add', params);
    await agent.call('mount', { name }).catch(async (error: unknown) => {
      await agent.call('remove', { name });
      throw error;
    });
    return [];
  } catch (error) {
    const failure = toFailure(error);
    return [{ field: fieldOfKind[failure.kind], failure }];
  }
}
