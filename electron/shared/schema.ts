import { z } from 'zod';
import { failureSchema, type Failure } from '../../core/agent/schema';
import type { AppState } from './state';

const text = z.string().max(4096);
const nothing = z.strictObject({});

const viewSchema = z.enum(['workspaces', 'add']);
const workspaceActionSchema = z.enum(['mount', 'unmount', 'unmountKeepingUnsent', 'open', 'remove']);
const quitChoiceSchema = z.enum(['cancel', 'wait', 'sendLater', 'leaveRunning']);

/** The key is named by its file, which only the main process reads. */
const workspaceFormSchema = z.strictObject({ name: text, address: text, folder: text, keyFile: text });
const formProblemSchema = z.object({ field: workspaceFormSchema.keyof().optional(), failure: failureSchema });

/** Everything that the window can ask of the main process. */
export const requests = {
  /** The state arrives on its own channel, in order with every later change. */
  sendState: { params: nothing, result: z.void() },
  show: { params: z.strictObject({ view: viewSchema }), result: z.void() },
  startAgent: { params: nothing, result: z.void() },
  act: { params: z.strictObject({ workspace: text, action: workspaceActionSchema }), result: z.void() },
  dismissFailure: { params: z.strictObject({ workspace: text }), result: z.void() },
  tryDemo: { params: nothing, result: z.void() },
  addWorkspace: { params: workspaceFormSchema, result: z.array(formProblemSchema) },
  choosePath: { params: z.strictObject({ field: z.enum(['folder', 'keyFile']) }), result: z.string().optional() },
  quit: { params: nothing, result: z.void() },
  answerQuit: { params: z.strictObject({ choice: quitChoiceSchema }), result: z.void() },
} as const;

export type View = z.infer<typeof viewSchema>;
export type WorkspaceAction = z.infer<typeof workspaceActionSchema>;
export type QuitChoice = z.infer<typeof quitChoiceSchema>;
export type WorkspaceForm = z.infer<typeof workspaceFormSchema>;
export type FormProblem = z.infer<typeof formProblemSchema>;

export type RequestName = keyof typeof requests;
export type RequestParams<R extends RequestName> = z.infer<(typeof requests)[R]['params']>;
export type RequestResult<R extends RequestName> = z.infer<(typeof requests)[R]['result']>;

/** A thrown error would lose its kind on the way, so failures travel as values. */
export type Reply<R extends RequestName> = { result: RequestResult<R> } | { failure: Failure };

/** What the preload script gives the page, as `window.gridmount`. */
export interface Bridge {
  request<R extends RequestName>(name: R, params: RequestParams<R>): Promise<Reply<R>>;
  onState(listener: (state: AppState) => void): void;
}
