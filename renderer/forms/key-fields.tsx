import { Download } from 'lucide-react';
import { useState, type ReactElement } from 'react';
import type { KeyChoice } from '../../electron/shared/schema';
import { Button } from '../components/button';
import { Radios, Switch } from '../components/choices';
import { CopyButton } from '../components/copy-button';
import { Field, Problem } from '../components/field';
import { useTask } from '../stores/hooks';
import { ask, request } from '../stores/requests';

/** Each way keeps what was typed for it. */
export interface KeyDraft {
  way: 'import' | 'paste' | 'generate';
  file: string;
  keepInFile: boolean;
  pasted: string;
  generated?: string;
}

export const noKeyYet: KeyDraft = { way: 'import', file: '', keepInFile: false, pasted: '' };

export function keyChoiceOf({ way, file, keepInFile, pasted, generated = '' }: KeyDraft): KeyChoice {
  if (way === 'import') return { from: 'file', path: file, keepInFile };
  return { from: 'text', text: way === 'paste' ? pasted : generated };
}

const ways: { value: KeyDraft['way']; title: string; text: string }[] = [
  { value: 'import', title: 'Import', text: 'I have a key file' },
  { value: 'paste', title: 'Paste', text: 'I was sent a key' },
  { value: 'generate', title: 'Generate', text: 'I have no key yet' },
];

function NewKey({ hex, problem }: { hex: string; problem: string | undefined }): ReactElement {
  const [savedAs, setSavedAs] = useState<string>();
  const saving = useTask();
  const fileName = savedAs?.split(/[/\\]/).at(-1) ?? 'gridmount.key';
  return (
    <ol className="handover">
      <li>
        <p>Give this key to the server’s administrator, as privately as a password.</p>
        <code className="key" aria-label="Your new key" role="group">
          {hex}
        </code>
        <div className="button-row">
          <Button icon={Download} onClick={() => saving.run(async () => setSavedAs(await ask('saveKeyFile', { hex })))}>
            Save as a file…
          </Button>
          <CopyButton label="Copy" copy={() => ask('copyText', { text: hex })} />
        </div>
        {saving.problem && <Problem>{saving.problem}</Problem>}
        {savedAs && <p className="note">Saved as {savedAs}.</p>}
      </li>
      <li>
        <p>They add the file to the server’s list of keys:</p>
        <code>gridmount key add YOUR-NAME --keys KEY-LIST --from {fileName}</code>
      </li>
      <li>
        <p>Then go on. If that will take a while, save the file, and import it when they are done.</p>
        {problem && <Problem>{problem}</Problem>}
      </li>
    </ol>
  );
}

interface KeyFieldsProps {
  draft: KeyDraft;
  problem: string | undefined;
  onChange: (changes: Partial<KeyDraft>) => void;
}

export function KeyFields({ draft, problem, onChange }: KeyFieldsProps): ReactElement {
  const { way, generated } = draft;
  const choose = (to: KeyDraft['way']): void => {
    onChange({ way: to });
    if (to === 'generate' && !generated) void request('generateKey', {}).then((hex) => onChange({ generated: hex }));
  };
  const browse = async (): Promise<void> => {
    const file = await request('choosePath', { field: 'keyFile' });
    if (file !== undefined) onChange({ file });
  };

  return (
    <>
      <Radios label="How to get the key" layout="across" options={ways} value={way} onChange={choose} />
      {way === 'import' && (
        <>
          <Field
            label="Key file"
            placeholder="~/Downloads/lab.key"
            hint="A GVFS session key file. It is copied into your keychain, so you can delete it afterwards."
            value={draft.file}
            problem={problem}
            onChange={(file) => onChange({ file })}
            action={<Button onClick={() => void browse()}>Browse…</Button>}
          />
          <Switch
            label="Keep the key in this file instead"
            hint="For a computer with no keychain. The file is read at each connection."
            value={draft.keepInFile}
            onChange={(keepInFile) => onChange({ keepInFile })}
          />
        </>
      )}
      {way === 'paste' && (
        <Field
          label="Key or invitation"
          type="password"
          hint="It is stored in your keychain, and nowhere else."
          value={draft.pasted}
          problem={problem}
          onChange={(pasted) => onChange({ pasted })}
        />
      )}
      {way === 'generate' && generated && <NewKey hex={generated} problem={problem} />}
    </>
  );
}
