import { Check, Copy } from 'lucide-react';
import type { ReactElement } from 'react';
import { useTask } from '../stores/hooks';
import { Button } from './button';

export function CopyButton({ label, copy }: { label: string; copy: () => Promise<void> }): ReactElement {
  const task = useTask();
  return (
    <Button icon={task.done ? Check : Copy} aria-live="polite" onClick={() => task.run(copy)} onBlur={task.reset}>
      {task.done ? 'Copied' : task.problem ? 'Could not copy' : label}
    </Button>
  );
}
