import type { LucideIcon } from 'lucide-react';
import { useId, type ReactElement, type ReactNode } from 'react';
import { Notice } from './notice';
import { Spinner } from './spinner';

export function Panel({
  title,
  aside,
  children,
}: {
  title: string;
  aside?: ReactNode;
  children: ReactNode;
}): ReactElement {
  const id = useId();
  return (
    <section className="card stack" aria-labelledby={id}>
      <div className="panel-heading">
        <h2 id={id}>{title}</h2>
        {aside}
      </div>
      {children}
    </section>
  );
}

export function Empty({
  icon: Icon,
  title,
  children,
}: {
  icon: LucideIcon;
  title: string;
  children: ReactNode;
}): ReactElement {
  return (
    <div className="empty">
      <Icon aria-hidden />
      <strong>{title}</strong>
      <p className="note">{children}</p>
    </div>
  );
}

/** Stands in for what a query has not brought. */
export function Loading({ problem }: { problem: string | undefined }): ReactElement {
  if (problem) {
    return (
      <Notice tone="danger" title="This could not be loaded">
        {problem}
      </Notice>
    );
  }
  return (
    <div className="empty" aria-busy>
      <Spinner />
      <p className="note">Loading…</p>
    </div>
  );
}
