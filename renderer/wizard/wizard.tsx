import { ArrowLeft, Check, CircleCheck } from 'lucide-react';
import { useEffect, useRef, type ComponentType, type ReactElement } from 'react';
import { Button } from '../components/button';
import { Notice } from '../components/notice';
import { KeyFields } from '../forms/key-fields';
import { PlaceFields } from '../forms/place-fields';
import { useAppState } from '../stores/app-state';
import { show } from '../stores/requests';
import { goOn, goTo, startOver, takeLink } from './flow';
import { IdentityStep } from './identity-step';
import { ServerStep } from './server-step';
import { editKey, editPlace, stepsOf, useWizard, type Step } from './state';
import { WorkspaceStep } from './workspace-step';

function KeyStep(): ReactElement {
  const { key, problem } = useWizard();
  return <KeyFields draft={key} problem={problem?.message} onChange={editKey} />;
}

function FolderStep(): ReactElement {
  const { place, problem } = useWizard();
  return (
    <>
      {problem && !problem.field && (
        <Notice tone="danger" title="Could not mount">
          {problem.message}
        </Notice>
      )}
      <PlaceFields
        place={place}
        problems={problem?.field && { [problem.field]: problem.message }}
        onChange={editPlace}
      />
    </>
  );
}

const pages: Record<Step, { name: string; title: string; text: string; Body: ComponentType }> = {
  server: {
    name: 'Server',
    title: 'Where are your files?',
    text: 'Name the server, or paste the invitation that you were sent.',
    Body: ServerStep,
  },
  key: {
    name: 'Key',
    title: 'Your session key',
    text: 'It tells the server who you are, and encrypts everything on the way.',
    Body: KeyStep,
  },
  workspace: {
    name: 'Workspace',
    title: 'Choose a workspace',
    text: 'This is the folder on the server that you will work in.',
    Body: WorkspaceStep,
  },
  identity: {
    name: 'Identity',
    title: 'Who you are there',
    text: 'Most people have nothing to change here.',
    Body: IdentityStep,
  },
  folder: {
    name: 'Folder',
    title: 'Make it a folder',
    text: 'The defaults suit most work, and you can change them later.',
    Body: FolderStep,
  },
};

function Connection(): ReactElement {
  const { server } = useWizard();
  const trip = server?.roundTripMs;
  return (
    <p className="connection" role="status">
      {server && <CircleCheck aria-hidden />}
      {server && `Reached ${server.host}`}
      {trip !== undefined && ` · round trip ${trip < 1 ? 'under 1' : Math.round(trip)} ms`}
    </p>
  );
}

export function AddWorkspace(): ReactElement {
  const wizard = useWizard();
  const { step, busy } = wizard;
  const linkWaits = useAppState((state) => state.linkWaits);
  const heading = useRef<HTMLHeadingElement>(null);
  const steps = stepsOf(wizard);
  const position = steps.indexOf(step);
  const previous = steps[position - 1];
  const { title, text, Body } = pages[step];

  useEffect(() => void (linkWaits && takeLink()), [linkWaits]);
  useEffect(() => {
    // Unless a field has taken the focus, a screen reader starts each step from its top.
    if (!(document.activeElement instanceof HTMLInputElement)) heading.current?.focus();
  }, [step]);

  const cancel = (): void => {
    startOver();
    show({ page: 'home' });
  };
  return (
    <form
      className="wizard"
      aria-label="Add workspace"
      onSubmit={(event) => {
        event.preventDefault();
        goOn();
      }}
    >
      <ol className="steps" aria-label="Steps">
        {steps.map((one, index) => (
          <li key={one} aria-current={one === step ? 'step' : undefined} data-done={index < position || undefined}>
            <span className="step-mark">{index < position ? <Check role="img" aria-label="Done:" /> : index + 1}</span>
            {pages[one].name}
          </li>
        ))}
      </ol>
      <div className="wizard-body">
        <div className="page">
          <div>
            <h1 ref={heading} tabIndex={-1}>
              {title}
            </h1>
            <p className="lead">{text}</p>
          </div>
          <Body />
        </div>
      </div>
      <div className="wizard-footer">
        <Connection />
        <Button look="quiet" onClick={cancel}>
          Cancel
        </Button>
        {previous && (
          <Button icon={ArrowLeft} onClick={() => goTo(previous)}>
            Back
          </Button>
        )}
        <Button type="submit" look="primary" busy={busy}>
          {step === 'folder' ? 'Mount and open' : 'Continue'}
        </Button>
      </div>
    </form>
  );
}
