import { CircleAlert, Info, TriangleAlert, X } from 'lucide-react';
import type { ReactElement, ReactNode } from 'react';
import { Button } from './button';

const icons = { neutral: Info, warning: TriangleAlert, danger: CircleAlert };

interface NoticeProps {
  tone: keyof typeof icons;
  title?: string;
  actions?: ReactNode;
  onDismiss?: () => void;
  children: ReactNode;
}

export function Notice({ tone, title, actions, onDismiss, children }: NoticeProps): ReactElement {
  const Icon = icons[tone];
  return (
    <div className={`notice ${tone}`} role={tone === 'neutral' ? 'status' : 'alert'}>
      <Icon aria-hidden />
      <div className="notice-text">
        {title && <strong>{title}</strong>}
        <p>{children}</p>
        {actions && <div className="button-row">{actions}</div>}
      </div>
      {onDismiss && <Button look="quiet" icon={X} aria-label="Dismiss" onClick={onDismiss} />}
    </div>
  );
}
