import type { LucideIcon } from 'lucide-react';
import type { ComponentProps, ReactElement } from 'react';
import { Spinner } from './spinner';

interface ButtonProps extends ComponentProps<'button'> {
  look?: 'plain' | 'primary' | 'quiet' | 'danger';
  icon?: LucideIcon;
  /** Ignores clicks but, unlike `disabled`, keeps the keyboard's place. */
  busy?: boolean;
}

export function Button({ look = 'plain', icon: Icon, busy, onClick, children, ...rest }: ButtonProps): ReactElement {
  return (
    <button
      type="button"
      className={`button ${look}${children ? '' : ' icon-only'}`}
      title={children ? undefined : rest['aria-label']}
      aria-disabled={busy || undefined}
      onClick={busy ? undefined : onClick}
      {...rest}
    >
      {busy ? <Spinner /> : Icon && <Icon aria-hidden />}
      {children}
    </button>
  );
}
