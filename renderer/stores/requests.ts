import { create } from 'zustand';
import type { Failure } from '../../core/agent/schema';
import type { RequestName, RequestParams, RequestResult } from '../../electron/shared/schema';

/** The latest failure that has no better place than the top of the window. */
export const useRequestFailure = create<{ failure?: Failure }>(() => ({}));

export function dismissRequestFailure(): void {
  useRequestFailure.setState({ failure: undefined });
}

/** Asks the main process. A failure is shown to the user, and resolves to undefined. */
export async function request<R extends RequestName>(
  name: R,
  params: RequestParams<R>,
): Promise<RequestResult<R> | undefined> {
  dismissRequestFailure();
  const reply = await window.gridmount.request(name, params);
  if ('result' in reply) return reply.result;
  useRequestFailure.setState({ failure: reply.failure });
  return undefined;
}
