import { Play, Plus } from 'lucide-react';
import { useTransition, type ReactElement } from 'react';
import logo from '../../assets/app.svg';
import { Button } from '../components/button';
import { Splash } from '../components/splash';
import { request, show } from '../stores/requests';

export function Welcome(): ReactElement {
  const [startingDemo, startDemo] = useTransition();
  return (
    <Splash
      picture={<img src={logo} alt="" />}
      title="Your cluster, as a folder"
      footnote="The demo is a sample folder behind a real server on this computer. It needs no account."
      actions={
        <>
          <Button look="primary" icon={Plus} onClick={() => show({ page: 'add' })}>
            Set up a workspace
          </Button>
          <Button icon={Play} busy={startingDemo} onClick={() => startDemo(() => request('tryDemo', {}))}>
            Try the demo
          </Button>
        </>
      }
    >
      <p>
        Mount a workspace and use it with any program. Saving is instant, and changes reach the server in the
        background.
      </p>
    </Splash>
  );
}
