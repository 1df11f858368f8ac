import { CircleAlert } from 'lucide-react';
import { useId, type ComponentProps, type ReactElement, type ReactNode } from 'react';

interface FieldProps extends ComponentProps<'input'> {
  label: string;
  hint: string;
  /** Takes the place of the hint. */
  problem?: string;
  /** A button beside the input. */
  action?: ReactNode;
}

export function Field({ label, hint, problem, action, ...input }: FieldProps): ReactElement {
  const inputId = useId();
  const noteId = useId();
  return (
    <div className="field">
      <label htmlFor={inputId}>{label}</label>
      <div className="field-control">
        <input id={inputId} aria-describedby={noteId} aria-invalid={problem !== undefined} {...input} />
        {action}
      </div>
      <p id={noteId} className={problem ? 'field-note problem' : 'field-note'}>
        {problem && <CircleAlert aria-hidden />}
        {problem ?? hint}
      </p>
    </div>
  );
}
