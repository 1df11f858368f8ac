import { useState, type ReactElement } from 'react';
import type { WorkspaceStatus } from '../../core/agent/schema';
import { UserError } from '../../core/fs/user-error';
import type { RequestResult } from '../../electron/shared/schema';
import { Button } from '../components/button';
import { Field, Problem } from '../components/field';
import { Loading, Panel } from '../components/panel';
import { checkRows, rowsOf, textOf } from '../forms/id-rows';
import { ID_MAP_PURPOSE, IdTable } from '../forms/id-table';
import { PlaceFields, type Place } from '../forms/place-fields';
import { useQuery, useTask } from '../stores/hooks';
import { ask } from '../stores/requests';
import { Upkeep } from './upkeep';

type Stored = RequestResult<'settings'>;
type Edits = Partial<Place & { url: string }>;

function fieldOf({ kind, message }: UserError): 'name' | 'folder' | 'url' | undefined {
  if (kind === 'mount' || /full path/.test(message)) return 'folder';
  if (/workspace named|\bname:/.test(message)) return 'name';
  return kind === 'unreachable' || kind === 'key' || /address|host/.test(message) ? 'url' : undefined;
}

function SettingsForm({
  workspace,
  stored,
  onSaved,
}: {
  workspace: WorkspaceStatus;
  stored: Stored;
  onSaved: () => void;
}): ReactElement {
  const [edits, setEdits] = useState<Edits>({});
  const [editedRows, setRows] = useState<ReturnType<typeof rowsOf>>();
  const [storedRows] = useState(() => rowsOf(stored.idMap ?? ''));
  const [field, setField] = useState<ReturnType<typeof fieldOf>>();
  const task = useTask();
  const shown = { uploadBytesPerSecond: 0, mountAtStart: false, ...stored, ...edits };
  const isEdited = editedRows !== undefined || Object.keys(edits).length > 0;

  function edit(changes: Edits): void {
    task.reset();
    setEdits({ ...edits, ...changes });
  }
  async function save(): Promise<void> {
    setField(undefined);
    const wrong = editedRows && (await checkRows(editedRows));
    if (wrong) throw new UserError('usage', `Correct or remove row ${wrong.line} of the id map.`);
    const changes = { ...edits, ...(editedRows && { idMap: textOf(editedRows) }) };
    await ask('configure', { name: stored.name, changes }).catch((error: UserError) => {
      setField(fieldOf(error));
      throw error;
    });
    onSaved();
  }

  return (
    <form
      className="stack"
      onSubmit={(event) => {
        event.preventDefault();
        task.run(save);
      }}
    >
      <Panel title="General">
        <PlaceFields place={shown} problems={field && { [field]: task.problem }} onChange={edit} />
        {!workspace.demo && (
          <Field
            label="Address"
            hint="The host and the port can change. For another path, add another workspace."
            value={shown.url}
            problem={field === 'url' ? task.problem : undefined}
            onChange={(url) => edit({ url })}
          />
        )}
      </Panel>
      <Panel title="Id map">
        <p className="note">{ID_MAP_PURPOSE}</p>
        <IdTable rows={editedRows ?? storedRows} onChange={setRows} />
      </Panel>
      {isEdited && (
        <div className="card save-bar">
          <div className="grow">
            {task.problem && !field ? (
              <Problem>{task.problem}</Problem>
            ) : (
              <p className="note">
                {workspace.mounted
                  ? 'Saving may remount the folder. Unsent changes are kept.'
                  : 'You have unsaved changes.'}
              </p>
            )}
          </div>
          <Button
            onClick={() => {
              task.reset();
              setEdits({});
              setRows(undefined);
            }}
          >
            Revert
          </Button>
          <Button type="submit" look="primary" busy={task.busy}>
            Save
          </Button>
        </div>
      )}
    </form>
  );
}

export function Settings({ workspace }: { workspace: WorkspaceStatus }): ReactElement {
  // The command line may change them too.
  const { data, problem, reload } = useQuery('settings', { name: workspace.name }, { everyMs: 3000 });
  const [saves, setSaves] = useState(0);
  if (!data) return <Loading problem={problem} />;
  const onSaved = (): void => {
    reload();
    setSaves(saves + 1);
  };
  return (
    <>
      <SettingsForm key={`${saves} ${data.idMap}`} workspace={workspace} stored={data} onSaved={onSaved} />
      <Upkeep workspace={workspace} keyPlace={data.key} />
    </>
  );
}
