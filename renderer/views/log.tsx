import { ScrollText } from 'lucide-react';
import type { ReactElement } from 'react';
import { CopyButton } from '../components/copy-button';
import { Empty, Loading } from '../components/panel';
import { formatTime } from '../format';
import { useQuery } from '../stores/hooks';
import { ask } from '../stores/requests';

const levelNames: Record<string, string> = { warn: 'Warning', error: 'Error' };

export function LogPage(): ReactElement {
  const { data: entries, problem } = useQuery('readLog', {}, { everyMs: 3000 });
  return (
    <div className="page">
      <div className="panel-heading">
        <div className="grow">
          <h1>Log</h1>
          <p className="lead">Diagnostics hold names, paths and the end of this log, but no key or password.</p>
        </div>
        <CopyButton label="Copy diagnostics" copy={() => ask('copyDiagnostics', {})} />
      </div>
      <div className="card">
        {!entries && <Loading problem={problem} />}
        {entries?.length === 0 && (
          <Empty icon={ScrollText} title="The log is empty">
            Mounts, lost connections and errors are noted here.
          </Empty>
        )}
        <ul className="rows log">
          {entries?.map(({ time, level, message, details }, index) => (
            <li key={index}>
              <span className="note amount">{formatTime(time)}</span>
              <div className="grow">
                {levelNames[level] && <span className={`badge ${level}`}>{levelNames[level]}</span>} {message}
                <p className="note">{details}</p>
              </div>
            </li>
          ))}
        </ul>
      </div>
    </div>
  );
}
