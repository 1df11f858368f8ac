import { useCallback, useEffect, useState } from 'react';
import type { RequestName, RequestParams, RequestResult } from '../../electron/shared/schema';
import { ask } from './requests';

interface Query<T> {
  /** Undefined while it loads. */
  data?: T;
  problem?: string;
}

/** Asks again when `version` changes, and every `everyMs` while the window shows. An equal answer redraws nothing. */
export function useQuery<R extends RequestName>(
  name: R,
  params: RequestParams<R>,
  { version, everyMs }: { version?: unknown; everyMs?: number } = {},
): Query<RequestResult<R>> & { reload: () => void } {
  const [query, setQuery] = useState<Query<RequestResult<R>>>({});
  const [reloads, setReloads] = useState(0);
  const paramsText = JSON.stringify(params);

  useEffect(() => {
    let timer: ReturnType<typeof setTimeout> | undefined;
    let stopped = false;
    async function load(): Promise<void> {
      const next = await ask(name, JSON.parse(paramsText) as RequestParams<R>).then(
        (data) => ({ data }),
        (error: Error) => ({ problem: error.message }),
      );
      if (stopped) return;
      setQuery((last) => (JSON.stringify(last) === JSON.stringify(next) ? last : next));
      clearTimeout(timer);
      if (everyMs && !document.hidden) timer = setTimeout(() => void load(), everyMs);
    }
    const onShown = (): void => void (document.hidden || load());
    void load();
    document.addEventListener('visibilitychange', onShown);
    return () => {
      stopped = true;
      clearTimeout(timer);
      document.removeEventListener('visibilitychange', onShown);
    };
  }, [name, paramsText, version, everyMs, reloads]);

  return { ...query, reload: useCallback(() => setReloads((count) => count + 1), []) };
}

export interface Task {
  busy: boolean;
  /** The last run ended well. */
  done: boolean;
  problem?: string;
  run: (work: () => Promise<unknown>) => void;
  reset: () => void;
}

/** Work that a control starts, whose failure shows beside that control. */
export function useTask(): Task {
  const idle = { busy: false, done: false };
  const [state, setState] = useState<Pick<Task, 'busy' | 'done' | 'problem'>>(idle);
  function run(work: () => Promise<unknown>): void {
    if (state.busy) return;
    setState({ ...idle, busy: true });
    work().then(
      () => setState({ ...idle, done: true }),
      (error: Error) => setState({ ...idle, problem: error.message }),
    );
  }
  return { ...state, run, reset: () => setState(idle) };
}
