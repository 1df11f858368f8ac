import { useId, useLayoutEffect, useRef, type ReactElement, type ReactNode } from 'react';

interface DialogProps {
  title: string;
  /** The one marked `data-default` gets the focus. Without one, the first does. */
  actions: ReactNode;
  onEscape: () => void;
  children: ReactNode;
}

/** Modal for as long as it is rendered. The browser keeps the focus inside, and gives it back afterwards. */
export function Dialog({ title, actions, onEscape, children }: DialogProps): ReactElement {
  const dialog = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  const bodyId = useId();

  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    element?.querySelector<HTMLElement>('[data-default]')?.focus();
    return () => element?.close();
  }, []);

  return (
    <dialog
      ref={dialog}
      aria-labelledby={titleId}
      aria-describedby={bodyId}
      onKeyDown={(event) => {
        if (event.key !== 'Escape') return;
        event.preventDefault();
        onEscape();
      }}
      onCancel={(event) => event.preventDefault()}
    >
      <h2 id={titleId}>{title}</h2>
      <div id={bodyId} className="stack">
        {children}
      </div>
      <div className="button-row at-end">{actions}</div>
    </dialog>
  );
}
