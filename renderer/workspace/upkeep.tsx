import { useState, type ReactElement } from 'react';
import { describePending, hasUnsent } from '../../core/agent/pending';
import type { WorkspaceStatus } from '../../core/agent/schema';
import { formatBytes } from '../../core/fs/amounts';
import type { RequestResult } from '../../electron/shared/schema';
import { Button } from '../components/button';
import { Setting, Switch } from '../components/choices';
import { Confirm } from '../components/confirm';
import { Problem } from '../components/field';
import { Notice } from '../components/notice';
import { Panel } from '../components/panel';
import { useTask } from '../stores/hooks';
import { act, ask } from '../stores/requests';
import { ReplaceKeyDialog } from './replace-key';

interface UpkeepProps {
  workspace: WorkspaceStatus;
  keyPlace: RequestResult<'settings'>['key'];
}

/** What takes effect at once, with no Save. */
export function Upkeep({ workspace, keyPlace }: UpkeepProps): ReactElement {
  const { name, demo, cacheBytes, uploadsPaused } = workspace;
  // Which removal is offered is settled as the dialog opens, so that its button cannot change under the pointer.
  const [dialog, setDialog] = useState<'key' | 'remove' | 'removeDiscardingUnsent'>();
  const clearing = useTask();
  const close = (): void => setDialog(undefined);
  return (
    <Panel title="Upkeep">
      <Switch
        label="Pause uploads"
        hint="Changes wait on this computer. Sync now, Unmount and Quit still send them."
        value={uploadsPaused}
        onChange={(paused) => act(name, paused ? 'pause' : 'resume')}
      />
      <Setting
        title="Cache"
        hint={`It holds ${formatBytes(cacheBytes)}. What is pinned or not sent yet is never cleared.`}
      >
        <Button busy={clearing.busy} onClick={() => clearing.run(() => ask('clearCache', { name }))}>
          Clear cache
        </Button>
      </Setting>
      {clearing.problem && <Problem>{clearing.problem}</Problem>}
      {keyPlace && !demo && (
        <Setting
          title="Session key"
          hint={keyPlace.path ? `It is read from ${keyPlace.path}.` : 'It is in your keychain.'}
        >
          <Button onClick={() => setDialog('key')}>Replace key…</Button>
        </Setting>
      )}
      <Setting title="Remove this workspace" hint="The files on the server stay as they are.">
        <Button onClick={() => setDialog(hasUnsent(workspace) ? 'removeDiscardingUnsent' : 'remove')}>Remove…</Button>
      </Setting>
      {dialog === 'key' && <ReplaceKeyDialog name={name} onClose={close} />}
      {dialog && dialog !== 'key' && (
        <Confirm
          title={`Remove ${name}?`}
          action={dialog === 'remove' ? 'Remove' : 'Discard changes and remove'}
          onConfirm={() => act(name, dialog)}
          onClose={close}
        >
          <p>
            Its settings, its cache and its key in the keychain are deleted. The files on the server stay as they are.
          </p>
          {dialog !== 'remove' && (
            <Notice tone="danger" title={`Not on the server yet: ${describePending(workspace)}`}>
              That work would be lost for good. To keep it, cancel and let it sync first.
            </Notice>
          )}
        </Confirm>
      )}
    </Panel>
  );
}
