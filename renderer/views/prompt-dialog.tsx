import { useId, useState, type ReactElement } from 'react';
import type { Prompt } from '../../core/agent/schema';
import { Button } from '../components/button';
import { Dialog } from '../components/dialog';
import { Field } from '../components/field';
import { request } from '../stores/requests';

const confirmations: Record<Prompt['kind'], string | undefined> = {
  secret: 'Log in',
  'host-key': 'Trust and connect',
  confirm: 'Allow',
  notice: undefined,
};

/** Something that ssh wants to know. The dialog goes when the agent no longer lists the prompt. */
export function PromptDialog({ prompt }: { prompt: Prompt }): ReactElement {
  const { id, kind, destination, workspace, text } = prompt;
  const [secret, setSecret] = useState('');
  const formId = useId();
  const send = (answer?: string): void => void request('answerPrompt', { id, answer });
  return (
    <Dialog
      title={kind === 'host-key' ? `Is this really ${destination}?` : `Log in to ${destination}`}
      onEscape={() => send()}
      actions={
        <>
          <Button data-default={kind !== 'secret' || undefined} onClick={() => send()}>
            Cancel
          </Button>
          {confirmations[kind] && (
            <Button type="submit" form={formId} look="primary">
              {confirmations[kind]}
            </Button>
          )}
        </>
      }
    >
      <p>
        {kind === 'host-key'
          ? 'This computer has not met that host before. Compare its fingerprint with the one that its administrators publish.'
          : `${workspace ? `To reach ${workspace}, ssh` : 'ssh'} asks:`}
      </p>
      <code>{text.trim()}</code>
      <form
        id={formId}
        onSubmit={(event) => {
          event.preventDefault();
          send(kind === 'secret' ? secret : 'yes');
        }}
      >
        {kind === 'secret' && (
          <Field
            data-default
            label="Your answer"
            type="password"
            hint="It goes to ssh, and is not stored."
            value={secret}
            onChange={setSecret}
          />
        )}
      </form>
    </Dialog>
  );
}
