import { RotateCw, Unplug } from 'lucide-react';
import type { ReactElement } from 'react';
import type { Failure } from '../../core/agent/schema';
import { Button } from '../components/button';
import { Notice } from '../components/notice';
import { Splash } from '../components/splash';
import { request } from '../stores/requests';

export function AgentStopped({ failure }: { failure?: Failure }): ReactElement {
  return (
    <Splash
      picture={<Unplug aria-hidden />}
      title={failure ? 'The background agent could not start' : 'The background agent has stopped'}
      actions={
        <Button look="primary" icon={RotateCw} onClick={() => void request('startAgent', {})}>
          {failure ? 'Try again' : 'Start it again'}
        </Button>
      }
    >
      <p>Your workspaces cannot be used without it. Changes that were not sent yet are safe on this computer.</p>
      {failure && <Notice tone="danger">{failure.message}</Notice>}
    </Splash>
  );
}
