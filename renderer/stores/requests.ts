import { create } from 'zustand';
import type { Failure } from '../../core/agent/schema';
import { UserError } from '../../core/fs/user-error';
import type { RequestName, RequestParams, RequestResult, View, WorkspaceAction } from '../../electron/shared/schema';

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

export function show(view: View): void {
  void request('show', view);
}

/** Asks the main process, for a caller that shows a failure itself. Rejects with a `UserError`. */
export async function ask<R extends RequestName>(name: R, params: RequestParams<R>): Promise<RequestResult<R>> {
  const reply = await window.gridmount.request(name, params);
  if ('result' in reply) return reply.result;
  throw new UserError(reply.failure.kind, reply.failure.message);
}

export function act(workspace: string, action: WorkspaceAction): void {
  void request('act', { workspace, action });
}
