import { create } from 'zustand';
import type { FormProblem, RequestParams, WorkspaceForm } from '../../electron/shared/schema';
import { request } from './requests';

interface AddForm {
  values: WorkspaceForm;
  /** Until the user picks a folder, it follows the name. */
  folderChosen: boolean;
  problems: FormProblem[];
  sending: boolean;
}

/** Lives outside the view, so that going back keeps what was typed. */
export const useAddForm = create<AddForm>(() => ({
  values: { name: '', address: '', folder: '', keyFile: '' },
  folderChosen: false,
  problems: [],
  sending: false,
}));

function folderFor(name: string): string {
  const lastPart = name.trim().replace(/^\.+|[/\\:*?"<>|]/g, '-');
  return lastPart && `~/Gridmount/${lastPart}`;
}

export function edit(field: keyof WorkspaceForm, value: string): void {
  useAddForm.setState(({ values, folderChosen, problems }) => {
    const suggests = field === 'name' && !folderChosen;
    const changes = { [field]: value, ...(suggests && { folder: folderFor(value) }) };
    return {
      values: { ...values, ...changes },
      folderChosen: folderChosen || field === 'folder',
      problems: problems.filter((problem) => !(problem.field && problem.field in changes)),
    };
  });
}

export async function browse(field: RequestParams<'choosePath'>['field']): Promise<void> {
  const path = await request('choosePath', { field });
  if (path !== undefined) edit(field, path);
}

export async function submit(): Promise<void> {
  if (useAddForm.getState().sending) return;
  useAddForm.setState({ sending: true, problems: [] });
  const problems = await request('addWorkspace', useAddForm.getState().values);
  if (problems?.length !== 0) return useAddForm.setState({ sending: false, problems: problems ?? [] });
  await request('show', { view: 'workspaces' });
  useAddForm.setState(useAddForm.getInitialState());
}
