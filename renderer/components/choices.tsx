import { useId, type ReactElement, type ReactNode } from 'react';

interface Choice<T> {
  label: string;
  value: T;
  onChange: (value: T) => void;
}

interface SelectProps extends Choice<number> {
  hint: string;
  options: number[];
  describe: (value: number) => string;
}

/** A value that was set from the command line is offered too. */
export function Select({ label, hint, value, options, describe, onChange }: SelectProps): ReactElement {
  const [id, noteId] = [useId(), useId()];
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      <select id={id} aria-describedby={noteId} value={value} onChange={({ target }) => onChange(Number(target.value))}>
        {[...new Set([...options, value])]
          .sort((one, other) => one - other)
          .map((option) => (
            <option key={option} value={option}>
              {describe(option)}
            </option>
          ))}
      </select>
      <p id={noteId} className="note">
        {hint}
      </p>
    </div>
  );
}

export function Switch({ label, hint, value, onChange }: Choice<boolean> & { hint?: string }): ReactElement {
  const [id, noteId] = [useId(), useId()];
  return (
    <div className="setting">
      <div>
        <label htmlFor={id}>{label}</label>
        <p id={noteId} className="note">
          {hint}
        </p>
      </div>
      <input
        id={id}
        type="checkbox"
        role="switch"
        aria-describedby={noteId}
        checked={value}
        onChange={({ target }) => onChange(target.checked)}
      />
    </div>
  );
}

interface RadiosProps<T> extends Choice<T> {
  options: { value: T; title: string; text?: string }[];
  layout: 'across' | 'stacked';
}

export function Radios<T>({ label, value, options, layout, onChange }: RadiosProps<T>): ReactElement {
  const name = useId();
  return (
    <fieldset className="field">
      <legend>{label}</legend>
      <div className={`radios ${layout}`}>
        {options.map((option) => (
          <label key={option.title}>
            <input type="radio" name={name} checked={option.value === value} onChange={() => onChange(option.value)} />
            <span>
              <strong>{option.title}</strong>
              {option.text && <span className="note">{option.text}</span>}
            </span>
          </label>
        ))}
      </div>
    </fieldset>
  );
}

/** A line of a settings card that ends in a button. */
export function Setting({
  title,
  hint,
  children,
}: {
  title: string;
  hint: ReactNode;
  children: ReactNode;
}): ReactElement {
  return (
    <div className="setting">
      <div>
        <strong>{title}</strong>
        <div className="note">{hint}</div>
      </div>
      {children}
    </div>
  );
}
