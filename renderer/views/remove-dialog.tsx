import type { ReactElement } from 'react';
import { Button } from '../components/button';
import { Dialog } from '../components/dialog';

interface RemoveDialogProps {
  name: string;
  onRemove: () => void;
  onClose: () => void;
}

export function RemoveDialog({ name, onRemove, onClose }: RemoveDialogProps): ReactElement {
  const remove = (): void => {
    onClose();
    onRemove();
  };
  return (
    <Dialog
      title={`Remove ${name}?`}
      onEscape={onClose}
      actions={
        <>
          <Button onClick={onClose}>Cancel</Button>
          <Button look="danger" onClick={remove}>
            Remove
          </Button>
        </>
      }
    >
      <p>Its settings, its cache and its key in the keychain are deleted. The files on the server stay as they are.</p>
    </Dialog>
  );
}
