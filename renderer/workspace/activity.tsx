import { ArrowDown, ArrowUp, History } from 'lucide-react';
import type { ReactElement } from 'react';
import type { WorkspaceStatus } from '../../core/agent/schema';
import { countOf } from '../../core/fs/amounts';
import { Empty, Loading, Panel } from '../components/panel';
import { formatTime, withoutRedundantCreates, wordsFor } from '../format';
import { useDetails } from './use-details';

export function Activity({ workspace }: { workspace: WorkspaceStatus }): ReactElement {
  const { data, problem } = useDetails(workspace);
  if (!data) return <Loading problem={problem} />;
  return (
    <Panel title="Recent activity">
      {data.events.length === 0 ? (
        <Empty icon={History} title="Nothing yet">
          What you send, and what others change on the server, shows here.
        </Empty>
      ) : (
        <ul className="rows">
          {withoutRedundantCreates(data.events).map(({ id, time, kind, path, operation = '', others }) => (
            <li key={id}>
              {kind === 'sent' ? <ArrowUp className="up" aria-hidden /> : <ArrowDown className="down" aria-hidden />}
              <span className="clipped grow" title={path}>
                {path}
                {others > 0 && <span className="muted"> and {countOf(others, 'other')}</span>}
              </span>
              <span className="note">{kind === 'sent' ? wordsFor(operation).done : 'Changed on the server'}</span>
              <span className="note amount">{formatTime(time)}</span>
            </li>
          ))}
        </ul>
      )}
    </Panel>
  );
}
