import { CircleAlert } from 'lucide-react';
import { useEffect, useId, useRef, type ComponentProps, type ReactElement, type ReactNode } from 'react';

export function Problem({ id, children }: { id?: string; children: ReactNode }): ReactElement {
  return (
    <p id={id} className="note problem" role="alert">
      <CircleAlert aria-hidden />
      {children}
    </p>
  );
}

interface FieldProps extends Omit<ComponentProps<'input'>, 'onChange'> {
  label: string;
  hint?: ReactNode;
  /** Takes the place of the hint, and brings the focus. */
  problem?: string;
  /** A button beside the input. */
  action?: ReactNode;
  onChange: (value: string) => void;
}

export function Field({ label, hint, problem, action, onChange, ...rest }: FieldProps): ReactElement {
  const input = useRef<HTMLInputElement>(null);
  const [inputId, noteId] = [useId(), useId()];
  useEffect(() => void (problem && input.current?.focus()), [problem]);
  return (
    <div className="field">
      <label htmlFor={inputId}>{label}</label>
      <div className="field-control">
        <input
          ref={input}
          id={inputId}
          aria-describedby={noteId}
          aria-invalid={problem !== undefined}
          onChange={({ target }) => onChange(target.value)}
          {...rest}
        />
        {action}
      </div>
      {problem ? (
        <Problem id={noteId}>{problem}</Problem>
      ) : (
        <p id={noteId} className="note">
          {hint}
        </p>
      )}
    </div>
  );
}
