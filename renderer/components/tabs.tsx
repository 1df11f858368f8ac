import { useId, type KeyboardEvent, type ReactElement, type ReactNode } from 'react';

interface TabsProps<T> {
  label: string;
  tabs: { id: T; title: string; count?: number }[];
  current: T;
  onChange: (id: T) => void;
  children: ReactNode;
}

export function Tabs<T extends string>({ label, tabs, current, onChange, children }: TabsProps<T>): ReactElement {
  const prefix = useId();

  function onKeyDown(event: KeyboardEvent, index: number): void {
    const to = { ArrowLeft: index - 1, ArrowRight: (index + 1) % tabs.length, Home: 0, End: -1 }[event.key];
    const tab = to === undefined ? undefined : tabs.at(to);
    if (!tab) return;
    event.preventDefault();
    document.getElementById(prefix + tab.id)?.focus();
    onChange(tab.id);
  }

  return (
    <>
      <div className="tabs" role="tablist" aria-label={label}>
        {tabs.map(({ id, title, count = 0 }, index) => (
          <button
            key={id}
            id={prefix + id}
            role="tab"
            aria-selected={id === current}
            aria-controls={prefix}
            tabIndex={id === current ? 0 : -1}
            onClick={() => onChange(id)}
            onKeyDown={(event) => onKeyDown(event, index)}
          >
            {title}
            {count > 0 && <span className="badge">{count.toLocaleString('en-US')}</span>}
          </button>
        ))}
      </div>
      <div id={prefix} className="stack" role="tabpanel" aria-labelledby={prefix + current} tabIndex={0}>
        {children}
      </div>
    </>
  );
}
