import { ipcMain } from 'electron';
import { describeIssues, toFailure } from '../../core/agent/messages';
import { UserError } from '../../core/fs/user-error';
import { REQUEST_CHANNEL } from '../shared/channels';
import { requests, type Reply, type RequestName, type RequestParams, type RequestResult } from '../shared/schema';
import type { MainWindow } from './main-window';
import { PAGE_URL } from './pages';

export type RequestHandlers = {
  [R in RequestName]: (params: RequestParams<R>) => RequestResult<R> | Promise<RequestResult<R>>;
};

function isRequestName(name: unknown): name is RequestName {
  return typeof name === 'string' && Object.hasOwn(requests, name);
}

async function dispatch<R extends RequestName>(handlers: RequestHandlers, name: R, params: unknown): Promise<Reply<R>> {
  const checked = requests[name].params.safeParse(params);
  if (!checked.success) throw new UserError('usage', `That was not understood (${describeIssues(checked.error)}).`);
  const result = await handlers[name](checked.data as RequestParams<R>);
  // Parsing the result drops whatever the schema does not name, so nothing reaches the page by accident.
  return { result: requests[name].result.parse(result) as RequestResult<R> };
}

/** Answers our own page, and only what the schema allows. */
export function serveRequests(window: MainWindow, handlers: RequestHandlers): void {
  ipcMain.handle(REQUEST_CHANNEL, async ({ sender, senderFrame }, name: unknown, params: unknown) => {
    try {
      if (!window.owns(sender) || senderFrame?.url !== PAGE_URL) throw new UserError('denied', 'Unknown page.');
      if (!isRequestName(name)) throw new UserError('usage', 'Unknown request.');
      return await dispatch(handlers, name, params);
    } catch (error) {
      return { failure: toFailure(error) };
    }
  });
}
