import * as z from 'zod';
import { failureSchema, methods, tuning, type Failure } from '../../core/agent/schema';
import type { AppState } from './state';

const text = z.string().max(4096);
const longText = z.string().max(1 << 20);
const nothing = z.strictObject({});
const named = z.strictObject({ name: text });

const tabSchema = z.enum(['overview', 'activity', 'problems', 'pins', 'settings']);
const viewSchema = z.discriminatedUnion('page', [
  /** `home` is the first workspace, or the welcome if there is none. */
  z.strictObject({ page: z.enum(['home', 'add', 'preferences', 'log']) }),
  z.strictObject({ page: z.literal('workspace'), name: text, tab: tabSchema }),
]);
const workspaceActionSchema = z.enum([
  'mount',
  'unmount',
  'unmountKeepingUnsent',
  'open',
  'sync',
  'refresh',
  'pause',
  'resume',
  'remove',
  'removeDiscardingUnsent',
]);
const quitChoiceSchema = z.enum(['cancel', 'wait', 'sendLater', 'leaveRunning']);

/** A key file is read only by the main process. `text` is what the user pasted: a key in hex, or an invitation. */
const keyChoiceSchema = z.discriminatedUnion('from', [
  z.strictObject({ from: z.literal('text'), text }),
  z.strictObject({ from: z.literal('file'), path: text, keepInFile: z.boolean() }),
]);
const serverSchema = z.strictObject({ url: text, key: keyChoiceSchema.optional() });
const newWorkspaceSchema = serverSchema.extend({ name: text, folder: text, tuning });

/** The agent's methods that the window may call as they are. None of them takes or gives a key. */
export const agentRequests = {
  details: methods.details,
  settings: methods.settings,
  clearCache: methods.clearCache,
  conflicts: methods.conflicts,
  resolveConflict: methods.resolveConflict,
  refusals: methods.refusals,
  retry: methods.retry,
  discard: methods.discard,
  pins: methods.pins,
  pin: methods.pin,
  unpin: methods.unpin,
  setPreferences: methods.setPreferences,
  answerPrompt: methods.answerPrompt,
  sshHosts: methods.sshHosts,
  sshBrowse: methods.sshBrowse,
};

/** Everything that the window can ask of the main process. */
export const requests = {
  ...agentRequests,
  /** The state arrives on its own channel, in order with every later change. */
  sendState: { params: nothing, result: z.void() },
  show: { params: viewSchema, result: z.void() },
  startAgent: { params: nothing, result: z.void() },
  act: { params: z.strictObject({ workspace: text, action: workspaceActionSchema }), result: z.void() },
  dismissFailure: { params: z.strictObject({ workspace: text }), result: z.void() },
  quit: { params: nothing, result: z.void() },
  answerQuit: { params: z.strictObject({ choice: quitChoiceSchema }), result: z.void() },

  tryDemo: { params: nothing, result: z.void() },
  /** The `gridmount://` link that the app was opened with, once. */
  takeLink: { params: nothing, result: z.string().optional() },
  /** `origin` and `query` go before and after a path to make an address. */
  readAddress: {
    params: z.strictObject({ text }),
    result: z.object({
      scheme: z.enum(['gridmount', 'nfs', 'ssh']),
      host: z.string(),
      origin: z.string(),
      path: z.string().optional(),
      query: z.string(),
      isInvitation: z.boolean(),
    }),
  },
  probe: { params: serverSchema, result: methods.probe.result },
  whoami: { params: serverSchema, result: methods.whoami.result },
  /** A key that is stored nowhere yet, in hex. */
  generateKey: { params: nothing, result: z.string() },
  /** This and the other requests that open a file dialog give undefined if it is cancelled. */
  saveKeyFile: { params: z.strictObject({ hex: text }), result: z.string().optional() },
  checkIdMap: {
    params: z.strictObject({ text: longText }),
    result: z.object({ line: z.number(), message: z.string() }).optional(),
  },
  importIdMap: { params: nothing, result: z.string().optional() },
  exportIdMap: { params: z.strictObject({ text: longText }), result: z.string().optional() },
  choosePath: { params: z.strictObject({ field: z.enum(['folder', 'keyFile']) }), result: z.string().optional() },
  /** Where a workspace goes on Windows. Elsewhere its folder follows its name. */
  freeDrive: { params: nothing, result: z.string().optional() },
  addWorkspace: {
    params: newWorkspaceSchema,
    result: z.object({ field: z.enum(['name', 'folder']).optional(), failure: failureSchema }).optional(),
  },

  configure: { params: methods.configure.params, result: z.void() },
  replaceKey: { params: named.extend({ key: keyChoiceSchema }), result: z.void() },
  /** A folder in the workspace, relative to its root. */
  chooseInside: { params: named, result: z.string().optional() },
  saveElsewhere: { params: named.extend({ id: z.number().int(), path: text }), result: z.string().optional() },

  readLog: {
    params: nothing,
    result: z.array(z.object({ time: z.string(), level: z.string(), message: z.string(), details: z.string() })),
  },
  copyDiagnostics: { params: nothing, result: z.void() },
  copyText: { params: z.strictObject({ text }), result: z.void() },
} as const;

export type View = z.infer<typeof viewSchema>;
export type Tab = z.infer<typeof tabSchema>;
export type WorkspaceAction = z.infer<typeof workspaceActionSchema>;
export type QuitChoice = z.infer<typeof quitChoiceSchema>;
export type KeyChoice = z.infer<typeof keyChoiceSchema>;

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
