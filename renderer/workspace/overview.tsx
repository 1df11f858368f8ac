import type { ReactElement, ReactNode } from 'react';
import type { WorkspaceStatus } from '../../core/agent/schema';
import { formatBytes } from '../../core/fs/amounts';
import { Loading } from '../components/panel';
import { useQuery } from '../stores/hooks';
import { Queue } from './queue';
import { Throughput } from './throughput';
import { useDetails } from './use-details';

function Figure({ label, value, children }: { label: string; value: string; children: ReactNode }): ReactElement {
  return (
    <div className="card figure" role="group" aria-label={label}>
      <p className="note">{label}</p>
      <strong className="clipped" title={value}>
        {value}
      </strong>
      {children}
    </div>
  );
}

export function Overview({ workspace }: { workspace: WorkspaceStatus }): ReactElement {
  const { name, url, demo, cacheBytes, mounted } = workspace;
  const { data: details, problem } = useDetails(workspace);
  const cap = useQuery('settings', { name }, { version: mounted }).data?.cacheBytes;
  if (!details) return <Loading problem={problem} />;
  const { hitRate } = details;
  const [, host = url, path = ''] = /^(?:\w+:\/\/)?([^/]*?):?(\/[^?]*)/.exec(url) ?? [];
  return (
    <>
      <div className="columns">
        <Figure label="Cache" value={`${formatBytes(cacheBytes)}${cap ? ` of ${formatBytes(cap)}` : ''}`}>
          <progress aria-label="Cache use" value={cap ? cacheBytes / cap : 0} />
        </Figure>
        <Figure label="Hit rate" value={hitRate === undefined ? '–' : `${Math.floor(hitRate * 100)}%`}>
          <p className="note clipped">
            {hitRate === undefined ? 'Nothing has been read yet' : 'of reads needed no wait'}
          </p>
        </Figure>
        <Figure label="Server" value={demo ? 'This computer' : host.replace(/:\d+$/, '')}>
          <p className="note clipped" title={url}>
            {demo ? 'A sample server' : path}
          </p>
        </Figure>
      </div>
      <Throughput samples={details.throughput} />
      <Queue workspace={workspace} details={details} />
    </>
  );
}
