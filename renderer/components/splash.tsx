import type { ReactElement, ReactNode } from 'react';

interface SplashProps {
  picture: ReactNode;
  title: string;
  actions?: ReactNode;
  footnote?: string;
  children?: ReactNode;
}

/** Fills a view that has nothing else to show: empty, loading or broken. */
export function Splash({ picture, title, actions, footnote, children }: SplashProps): ReactElement {
  return (
    <section className="splash" aria-live="polite">
      <div className="splash-picture">{picture}</div>
      <h1>{title}</h1>
      {children}
      {actions && <div className="button-row">{actions}</div>}
      {footnote && <p className="footnote">{footnote}</p>}
    </section>
  );
}
