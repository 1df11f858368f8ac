import type { ReactElement } from 'react';
import type { NotificationKind, Preferences } from '../../core/agent/schema';
import { Switch } from '../components/choices';
import { Loading, Panel } from '../components/panel';
import { useAppState } from '../stores/app-state';
import { request } from '../stores/requests';

const kinds: { kind: NotificationKind; label: string; hint: string }[] = [
  { kind: 'synced', label: 'Sync finished', hint: 'Your changes have reached the server.' },
  {
    kind: 'changed',
    label: 'Files changed on the server',
    hint: 'A job or a colleague changed files that you have used.',
  },
  { kind: 'conflict', label: 'Conflicts', hint: 'A file changed both here and on the server.' },
  {
    kind: 'refused',
    label: 'Refused changes',
    hint: 'The server would not take a change, for lack of quota for instance.',
  },
  { kind: 'connection', label: 'Offline and back', hint: 'The server is out of reach, turns you away, or is back.' },
];

function change(changes: Partial<Preferences>): void {
  void request('setPreferences', changes);
}

export function PreferencesPage(): ReactElement {
  const preferences = useAppState((state) => state.preferences);
  if (!preferences)
    return <Loading problem="The running agent is from an earlier release. Quit Gridmount and start it again." />;
  const { startAtLogin, muted } = preferences;
  return (
    <div className="page">
      <h1>Preferences</h1>
      <Panel title="Starting">
        <Switch
          label="Start at login"
          hint="Gridmount starts in the tray, and mounts the workspaces that are set to mount at start."
          value={startAtLogin}
          onChange={(on) => change({ startAtLogin: on })}
        />
      </Panel>
      <Panel title="Notifications">
        {kinds.map(({ kind, label, hint }) => (
          <Switch
            key={kind}
            label={label}
            hint={hint}
            value={!muted.includes(kind)}
            onChange={(on) => change({ muted: on ? muted.filter((other) => other !== kind) : [...muted, kind] })}
          />
        ))}
      </Panel>
      <p className="footnote">Closing this window leaves Gridmount running. Quit sends your changes and unmounts.</p>
    </div>
  );
}
