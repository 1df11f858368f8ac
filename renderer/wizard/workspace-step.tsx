import { CornerLeftUp, Folder } from 'lucide-react';
import type { ReactElement } from 'react';
import type { RequestResult } from '../../electron/shared/schema';
import { Radios } from '../components/choices';
import { Field } from '../components/field';
import { Notice } from '../components/notice';
import { browse } from './flow';
import { edit, useWizard } from './state';

function FolderBrowser({ listing }: { listing: RequestResult<'sshBrowse'> }): ReactElement {
  const { parentUrl, path, writable, truncated } = listing;
  const folders = listing.folders.filter(({ name }) => !name.startsWith('.'));
  return (
    <>
      <ul className="browser" aria-label={`Folders in ${path}`}>
        {parentUrl && (
          <li>
            <button type="button" onClick={() => browse(parentUrl)}>
              <CornerLeftUp aria-hidden />
              Up one folder
            </button>
          </li>
        )}
        {folders.map(({ name, url }) => (
          <li key={url}>
            <button type="button" onClick={() => browse(url)}>
              <Folder aria-hidden />
              <span className="clipped">{name}</span>
            </button>
          </li>
        ))}
        {folders.length === 0 && <li className="note">There are no folders in this one.</li>}
        {truncated && <li className="note">There are more. Type the path to reach one.</li>}
      </ul>
      {!writable && <Notice tone="neutral">You can read this folder, but not change it.</Notice>}
    </>
  );
}

export function WorkspaceStep(): ReactElement {
  const { exports, listing, path, problem } = useWizard();
  const choose = (chosen: string): void => edit({ path: chosen });
  const within = exports.filter((root) => `${path}/`.startsWith(root.replace(/\/?$/, '/')));
  return (
    <>
      {!listing && exports.length > 0 && (
        <Radios
          label="The server offers you"
          layout="stacked"
          options={exports.map((root) => ({ value: root, title: root }))}
          value={within.sort().at(-1) ?? ''}
          onChange={choose}
        />
      )}
      {!listing && exports.length === 0 && (
        <Notice tone="neutral" title="The server lists nothing for you">
          Type the path if you know it, or ask the administrator to share a folder with you.
        </Notice>
      )}
      <Field
        label="Path on the server"
        hint={listing ? 'Type it, or find it below.' : 'Add to it if you want only a folder inside.'}
        value={path}
        problem={problem?.message}
        onChange={choose}
      />
      {listing && <FolderBrowser listing={listing} />}
    </>
  );
}
