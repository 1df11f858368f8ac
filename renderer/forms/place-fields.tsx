import type { ReactElement } from 'react';
import { formatBytes } from '../../core/fs/amounts';
import { Button } from '../components/button';
import { Radios, Select, Switch } from '../components/choices';
import { Field } from '../components/field';
import { formatDuration, formatRate } from '../format';
import { request } from '../stores/requests';

export interface Place {
  name: string;
  mountPoint: string;
  cacheBytes: number;
  writeThrough: boolean;
  pollSeconds: number;
  uploadBytesPerSecond: number;
  mountAtStart: boolean;
}

const savingModes = [
  {
    value: false,
    title: 'Instantly',
    text: 'Saved here, even offline, and sent in the background (write-back).',
  },
  {
    value: true,
    title: 'On the server first',
    text: 'Each save waits for the server, and fails while offline (write-through).',
  },
];

interface PlaceFieldsProps {
  place: Place;
  problems?: { name?: string; folder?: string };
  onChange: (changes: Partial<Place>) => void;
}

/** The settings that the wizard's last step and the settings tab share. */
export function PlaceFields({ place, problems, onChange }: PlaceFieldsProps): ReactElement {
  const browse = async (): Promise<void> => {
    const mountPoint = await request('choosePath', { field: 'folder' });
    if (mountPoint !== undefined) onChange({ mountPoint });
  };
  return (
    <>
      <div className="columns name-and-folder">
        <Field label="Name" value={place.name} problem={problems?.name} onChange={(name) => onChange({ name })} />
        <Field
          label="Folder"
          hint="Your files appear here. It must be empty, or not there yet."
          value={place.mountPoint}
          problem={problems?.folder}
          onChange={(mountPoint) => onChange({ mountPoint })}
          action={<Button onClick={() => void browse()}>Browse…</Button>}
        />
      </div>
      <Radios
        label="Save files"
        layout="across"
        options={savingModes}
        value={place.writeThrough}
        onChange={(writeThrough) => onChange({ writeThrough })}
      />
      <div className="columns">
        <Select
          label="Cache size"
          hint="Disk space for local copies."
          options={[1e9, 2e9, 5e9, 1e10, 2e10, 5e10, 1e11, 5e11]}
          describe={formatBytes}
          value={place.cacheBytes}
          onChange={(cacheBytes) => onChange({ cacheBytes })}
        />
        <Select
          label="Freshness"
          hint="How soon others’ edits show."
          options={[1, 5, 30, 300]}
          describe={(seconds) => `Within ${formatDuration(seconds)}`}
          value={place.pollSeconds}
          onChange={(pollSeconds) => onChange({ pollSeconds })}
        />
        <Select
          label="Upload limit"
          hint="Spares a slow connection."
          options={[0, 1e5, 5e5, 1e6, 2e6, 5e6, 1e7, 5e7]}
          describe={(rate) => (rate === 0 ? 'No limit' : formatRate(rate))}
          value={place.uploadBytesPerSecond}
          onChange={(uploadBytesPerSecond) => onChange({ uploadBytesPerSecond })}
        />
      </div>
      <Switch
        label="Mount when Gridmount starts"
        value={place.mountAtStart}
        onChange={(mountAtStart) => onChange({ mountAtStart })}
      />
    </>
  );
}
