import { History, Play, SquareTerminal, type LucideIcon } from 'lucide-react';
import { useTransition, type ReactElement } from 'react';
import { Button } from '../components/button';
import { Setting } from '../components/choices';
import { Field } from '../components/field';
import { useAppState } from '../stores/app-state';
import { useQuery } from '../stores/hooks';
import { request } from '../stores/requests';
import { editAddress, testConnection } from './flow';
import { edit, useWizard } from './state';

interface SuggestionsProps {
  label: string;
  icon: LucideIcon;
  items: string[] | undefined;
  prefix?: string;
}

function Suggestions({ label, icon, items = [], prefix = '' }: SuggestionsProps): ReactElement | null {
  if (items.length === 0) return null;
  return (
    <fieldset className="field">
      <legend>{label}</legend>
      <div className="button-row suggestions">
        {items.map((item) => (
          <Button key={item} icon={icon} onClick={() => editAddress(prefix + item)}>
            <span className="clipped">{item}</span>
          </Button>
        ))}
      </div>
    </fieldset>
  );
}

export function ServerStep(): ReactElement {
  const { address, node, problem } = useWizard();
  const recent = useAppState((state) => state.preferences?.recentServers);
  const sshHosts = useQuery('sshHosts', {});
  const [startingDemo, startDemo] = useTransition();
  return (
    <>
      <Field
        label="Address or invitation"
        autoFocus
        placeholder="login.cluster.example"
        hint="A host with a Gridmount server, you@host to log in with ssh, or host:/path for plain NFS."
        value={address}
        problem={problem?.message}
        onChange={editAddress}
        action={<Button onClick={testConnection}>Test connection</Button>}
      />
      {node && (
        <div className="columns">
          <Field
            label="Modules to load there"
            placeholder="nodejs/20"
            value={node.modules}
            onChange={(modules) => edit({ node: { ...node, modules } })}
          />
          <Field
            label="Or the path of Node.js there"
            placeholder="/opt/node/bin/node"
            value={node.path}
            onChange={(path) => edit({ node: { ...node, path } })}
          />
        </div>
      )}
      <Suggestions label="Recent" icon={History} items={recent} />
      <Suggestions label="From your ssh config" icon={SquareTerminal} items={sshHosts.data} prefix="ssh://" />
      <div className="card">
        <Setting title="No server yet?" hint="The demo is a sample folder behind a real server on this computer.">
          <Button icon={Play} busy={startingDemo} onClick={() => startDemo(() => request('tryDemo', {}))}>
            Try the demo
          </Button>
        </Setting>
      </div>
    </>
  );
}
