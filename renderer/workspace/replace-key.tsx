import { useId, useState, type ReactElement } from 'react';
import { Button } from '../components/button';
import { Dialog } from '../components/dialog';
import { keyChoiceOf, KeyFields, noKeyYet, type KeyDraft } from '../forms/key-fields';
import { useTask } from '../stores/hooks';
import { ask } from '../stores/requests';

export function ReplaceKeyDialog({ name, onClose }: { name: string; onClose: () => void }): ReactElement {
  const [draft, setDraft] = useState(noKeyYet);
  const task = useTask();
  const formId = useId();
  const edit = (changes: Partial<KeyDraft>): void => {
    task.reset();
    setDraft((last) => ({ ...last, ...changes }));
  };
  return (
    <Dialog
      title={`Replace the key of ${name}`}
      onEscape={onClose}
      actions={
        <>
          <Button onClick={onClose}>Cancel</Button>
          <Button type="submit" form={formId} look="primary" busy={task.busy}>
            Replace
          </Button>
        </>
      }
    >
      <p>The cache and any unsent changes stay as they are.</p>
      <form
        id={formId}
        className="stack"
        onSubmit={(event) => {
          event.preventDefault();
          task.run(() => ask('replaceKey', { name, key: keyChoiceOf(draft) }).then(onClose));
        }}
      >
        <KeyFields draft={draft} problem={task.problem} onChange={edit} />
      </form>
    </Dialog>
  );
}
