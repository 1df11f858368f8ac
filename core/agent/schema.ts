import * as z from 'zod';
import { failureKinds } from '../fs/user-error';
import { detailsSchema } from './details-schema';

export const failureSchema = z.object({ kind: z.enum(failureKinds), message: z.string() });

export const workspaceStatusSchema = z.object({
  name: z.string(),
  url: z.string(),
  /** `attention`: a conflict, a refused change or a refused key waits for the user. */
  state: z.enum(['unmounted', 'mounting', 'mounted', 'syncing', 'offline', 'attention', 'unmounting']),
  mounted: z.boolean(),
  mountPoint: z.string(),
  via: z.enum(['fuse', 'nfs']),
  writeThrough: z.boolean(),
  demo: z.boolean(),
  pendingOperations: z.number(),
  pendingBytes: z.number(),
  conflicts: z.number(),
  refused: z.number(),
  cacheBytes: z.number(),
  linkRequests: z.number(),
  // The defaults are for an agent that was started by an earlier release.
  uploadsPaused: z.boolean().default(false),
  mountAtStart: z.boolean().default(false),
  pollSeconds: z.number().default(0),
  /** Changes that have reached the server, and changes that others made there, since the agent started. */
  sentChanges: z.number().default(0),
  serverChanges: z.number().default(0),
  /** The path of one of the latest `serverChanges`. */
  lastChanged: z.string().optional(),
  /** Why it is offline or could not be mounted. */
  error: failureSchema.optional(),
});

const promptSchema = z.object({
  id: z.number(),
  /** `host-key` and `confirm` take "yes". A `notice`, such as "touch your key", takes no answer and goes by itself. */
  kind: z.enum(['secret', 'host-key', 'confirm', 'notice']),
  /** `[USER@]HOST` */
  destination: z.string(),
  /** Absent while folders are browsed. */
  workspace: z.string().optional(),
  /** In ssh's or the server's own words, on one line or several. */
  text: z.string(),
});

/** How to find Node.js on the far side of ssh, where the usual places fail. */
export const sshSetupSchema = z.strictObject({
  node: z
    .string()
    .regex(/^[^-\p{Cc}]\P{Cc}*$/u, 'must be the path of a program')
    .optional(),
  modules: z.array(z.string().regex(/^\w[\w./+@:-]*$/, 'must be the name of a module')).optional(),
});

export const notificationKinds = ['synced', 'changed', 'conflict', 'refused', 'connection'] as const;

export const preferencesSchema = z.object({
  startAtLogin: z.boolean(),
  muted: z.array(z.enum(notificationKinds)),
  /** The addresses of the workspaces that were added last, the newest first. */
  recentServers: z.array(z.string()),
});

export const statusSchema = z.object({
  /** What ssh waits to be told. Absent when there is nothing. */
  prompts: z.array(promptSchema).optional(),
  agentPid: z.number(),
  preferences: preferencesSchema.optional(),
  workspaces: z.array(workspaceStatusSchema),
});

const conflictSchema = z.object({
  id: z.number(),
  kind: z.string(),
  path: z.string(),
  copyPath: z.string().optional(),
  message: z.string(),
  /** Milliseconds since 1970. */
  time: z.number(),
});

const refusalSchema = z.object({
  id: z.number(),
  path: z.string(),
  operation: z.string(),
  code: z.string(),
  message: z.string(),
});

export const conflictChoices = ['mine', 'theirs', 'both'] as const;

const named = z.object({ name: z.string() });
const numbered = named.extend({ id: z.number().int() });
/** The path is relative to the workspace's root, and empty for the root itself. */
const located = named.extend({ path: z.string() });
const nothing = z.object({});

const leaving = z.object({
  /** Goes ahead when the server cannot take everything; the rest is sent next time. */
  keepUnsent: z.boolean().optional(),
  /** Detaches a folder that programs still use. Their next read or write fails. */
  force: z.boolean().optional(),
});

const givenKey = z.discriminatedUnion('source', [
  z.object({ source: z.literal('file'), path: z.string() }),
  z.object({ source: z.literal('keychain'), hex: z.string() }),
]);

/** The settings that have defaults. */
export const tuning = z
  .object({
    via: z.enum(['fuse', 'nfs']),
    writeThrough: z.boolean(),
    pollSeconds: z.number(),
    cacheBytes: z.number(),
    offlineWaitSeconds: z.number(),
    /** 0 for no limit. */
    uploadBytesPerSecond: z.number(),
    uploadsPaused: z.boolean(),
    /** The desktop app mounts it when it starts. */
    mountAtStart: z.boolean(),
    /** The text of a GVFS map file. */
    idMap: z.string(),
    ssh: sshSetupSchema,
    /** Sends macOS's `._*` and `.DS_Store` files to the server like any other. */
    sendFinderFiles: z.boolean(),
  })
  .partial();

const editable = tuning
  .required({ via: true, writeThrough: true, pollSeconds: true, cacheBytes: true, offlineWaitSeconds: true })
  .extend({ name: z.string(), url: z.string(), mountPoint: z.string() });

const server = z.object({ url: z.string(), key: givenKey.optional() });
const account = z.object({ uid: z.number(), gid: z.number() });

/** Everything that the tray and the command line can ask of the agent. */
export const methods = {
  status: { params: nothing, result: statusSchema },
  add: {
    params: named.extend({ url: z.string(), mountPoint: z.string(), key: givenKey.optional(), ...tuning.shape }),
    result: workspaceStatusSchema,
  },
  /** Adds the demo workspace unless it is there already. */
  addDemo: { params: nothing, result: workspaceStatusSchema },
  mount: { params: named, result: workspaceStatusSchema },
  unmount: { params: named.extend(leaving.shape), result: workspaceStatusSchema },
  sync: { params: named, result: workspaceStatusSchema },
  remove: { params: named.extend({ discardUnsent: z.boolean().optional() }), result: nothing },
  quit: { params: leaving, result: statusSchema },
  refresh: { params: named, result: workspaceStatusSchema },
  conflicts: { params: named, result: z.array(conflictSchema) },
  resolveConflict: { params: numbered.extend({ keep: z.enum(conflictChoices) }), result: nothing },
  refusals: { params: named, result: z.array(refusalSchema) },
  retry: { params: numbered, result: nothing },
  saveElsewhere: { params: numbered.extend({ destination: z.string() }), result: nothing },
  discard: { params: numbered, result: nothing },
  pin: { params: located, result: nothing },
  unpin: { params: located, result: nothing },
  pins: { params: named, result: z.array(z.string()) },
  details: { params: named, result: detailsSchema },
  clearCache: { params: named, result: nothing },
  /** Says where the key is, and never what it is. */
  settings: {
    params: named,
    result: editable.extend({
      key: z.object({ source: z.enum(['file', 'keychain']), path: z.string().optional() }).optional(),
    }),
  },
  /** Remounts the workspace if the change needs that. If it then will not mount, nothing is changed. */
  configure: { params: named.extend({ changes: editable.partial() }), result: workspaceStatusSchema },
  /** A key that the server turns away is not taken. */
  replaceKey: { params: named.extend({ key: givenKey }), result: workspaceStatusSchema },
  setPreferences: { params: preferencesSchema.partial(), result: preferencesSchema },
  /** A server that needs a key lists its exports only once it is given one. */
  probe: {
    params: server,
    result: z.object({ roundTripMs: z.number(), needsKey: z.boolean(), exports: z.array(z.string()) }),
  },
  /** Opens the path as a mount would. `there` is absent with a plain NFS server and with ssh. */
  whoami: {
    params: server,
    result: z.object({
      here: account.extend({ name: z.string().optional() }),
      there: account.extend({ readOnly: z.boolean() }).optional(),
    }),
  },
  /** Without an answer, the login is given up. */
  answerPrompt: { params: z.object({ id: z.number(), answer: z.string().optional() }), result: nothing },
  /** The names in the user's ssh config. */
  sshHosts: { params: nothing, result: z.array(z.string()) },
  /** Logs in if need be. The path `/~` is the home folder. Each `url` of the result can be browsed or added. */
  sshBrowse: {
    params: z.object({ url: z.string(), ssh: sshSetupSchema.optional() }),
    result: z.object({
      path: z.string(),
      url: z.string(),
      parentUrl: z.string().optional(),
      writable: z.boolean(),
      folders: z.array(z.object({ name: z.string(), url: z.string() })),
      /** There are more folders than are listed. */
      truncated: z.boolean(),
    }),
  },
} as const;

export type Failure = z.infer<typeof failureSchema>;
export type WorkspaceStatus = z.infer<typeof workspaceStatusSchema>;
export type Prompt = z.infer<typeof promptSchema>;
export type SshSetup = z.infer<typeof sshSetupSchema>;
export type GivenKey = z.infer<typeof givenKey>;
export type Tuning = z.infer<typeof tuning>;
export type Preferences = z.infer<typeof preferencesSchema>;
export type NotificationKind = (typeof notificationKinds)[number];
export type Status = z.infer<typeof statusSchema>;
export type Leaving = z.infer<typeof leaving>;
export type Method = keyof typeof methods;
export type Params<M extends Method> = z.infer<(typeof methods)[M]['params']>;
export type Result<M extends Method> = z.infer<(typeof methods)[M]['result']>;
