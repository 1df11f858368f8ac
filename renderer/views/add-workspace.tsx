import { useEffect, useRef, type ComponentProps, type ReactElement } from 'react';
import type { WorkspaceForm } from '../../electron/shared/schema';
import { Button } from '../components/button';
import { Field } from '../components/field';
import { Notice } from '../components/notice';
import { browse, edit, submit, useAddForm } from '../stores/add-form';
import { request } from '../stores/requests';

function goBack(): void {
  void request('show', { view: 'workspaces' });
}

export function AddWorkspace(): ReactElement {
  const { values, problems, sending } = useAddForm();
  const form = useRef<HTMLFormElement>(null);
  const problemWith = (field?: keyof WorkspaceForm): string | undefined =>
    problems.find((problem) => problem.field === field)?.failure.message;
  const bound = (field: keyof WorkspaceForm): Partial<ComponentProps<typeof Field>> => ({
    value: values[field],
    problem: problemWith(field),
    readOnly: sending,
    onChange: (event) => edit(field, event.target.value),
  });

  useEffect(() => {
    if (!sending) form.current?.querySelector<HTMLElement>('[aria-invalid=true]')?.focus();
  }, [sending]);

  return (
    <form
      ref={form}
      className="stack"
      onKeyDown={(event) => event.key === 'Escape' && !sending && goBack()}
      onSubmit={(event) => {
        event.preventDefault();
        void submit();
      }}
    >
      <div className="page-heading">
        <h1>Add workspace</h1>
      </div>
      {problemWith() && (
        <Notice tone="danger" title="Could not add the workspace">
          {problemWith()}
        </Notice>
      )}
      <div className="card stack">
        <Field
          label="Name"
          hint="What it is called here and in the tray."
          placeholder="thesis"
          autoFocus
          {...bound('name')}
        />
        <Field
          label="Address"
          hint="The server and the folder on it. Your administrator knows both."
          placeholder="gridmount://login.example.edu/home/you"
          {...bound('address')}
        />
        <Field
          label="Key file"
          hint="The key is copied into your keychain. An nfs:// address needs none."
          action={
            <Button aria-label="Choose key file" disabled={sending} onClick={() => void browse('keyFile')}>
              Choose…
            </Button>
          }
          {...bound('keyFile')}
        />
        <Field
          label="Folder"
          hint="Where the files appear on this computer. It must be empty or new."
          action={
            <Button aria-label="Choose folder" disabled={sending} onClick={() => void browse('folder')}>
              Choose…
            </Button>
          }
          {...bound('folder')}
        />
      </div>
      <div className="button-row at-end">
        <Button disabled={sending} onClick={goBack}>
          Back
        </Button>
        <Button look="primary" type="submit" busy={sending}>
          {sending ? 'Connecting…' : 'Add and mount'}
        </Button>
      </div>
    </form>
  );
}
