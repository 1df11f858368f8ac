import { ArrowRight, Laptop, Server, type LucideIcon } from 'lucide-react';
import type { ReactElement } from 'react';
import { Problem } from '../components/field';
import { Notice } from '../components/notice';
import { Panel } from '../components/panel';
import { ID_MAP_PURPOSE, IdTable } from '../forms/id-table';
import { edit, useWizard } from './state';

const NOBODY = 65_534;

function Person({
  icon: Icon,
  where,
  who,
  more,
}: {
  icon: LucideIcon;
  where: string;
  who: string;
  more: string;
}): ReactElement {
  return (
    <div className="card person" role="group" aria-label={where}>
      <Icon aria-hidden />
      <div>
        <p className="note">{where}</p>
        <strong>{who}</strong>
        <p className="note">{more}</p>
      </div>
    </div>
  );
}

export function IdentityStep(): ReactElement | null {
  const { who, server, idRows, problem } = useWizard();
  if (!who || !server) return null;
  const { here, there } = who;
  const unknown =
    server.scheme === 'ssh'
      ? { who: 'Your ssh account', more: 'Its files show as your own' }
      : { who: `User ${here.uid}, as sent`, more: 'Unless the server maps it' };
  return (
    <>
      <div className="people">
        <Person
          icon={Laptop}
          where="On this computer"
          who={here.name ? `${here.name} (user ${here.uid})` : `User ${here.uid}`}
          more={`Group ${here.gid}`}
        />
        <ArrowRight aria-hidden />
        <Person
          icon={Server}
          where={`On ${server.host}`}
          {...(there
            ? {
                who: `User ${there.uid}`,
                more: `Group ${there.gid} · ${there.readOnly ? 'read only' : 'read and write'}`,
              }
            : unknown)}
        />
      </div>
      {there?.uid === NOBODY && (
        <Notice tone="warning" title="The server takes you for a guest">
          To work as yourself, add a row for your user, export the table and send it to the administrator.
        </Notice>
      )}
      <Panel title="Id map">
        <p className="note">{ID_MAP_PURPOSE}</p>
        <IdTable rows={idRows} onChange={(rows) => edit({ idRows: rows })} />
      </Panel>
      {problem && <Problem>{problem.message}</Problem>}
    </>
  );
}
