import { type Command, InvalidArgumentError, Option } from 'commander';
import { readIdMapFile } from '../agent/mapped-ids';
import { type GivenKey, type NotificationKind, notificationKinds, type Tuning } from '../agent/schema';
import { formatBytes } from '../fs/amounts';
import { readKeyFile } from '../link/keys';
import { withAgent } from './agent-session';
import { print, printJson } from './output';
import { parsePath, parseSeconds, parseSize } from './values';

/** The options that `add` and `set` share. */
export interface TuningOptions {
  keyFile?: string;
  importKey?: string;
  via?: 'fuse' | 'nfs';
  writeThrough?: boolean;
  poll?: number;
  cacheSize?: number;
  offlineWait?: number;
  uploadLimit?: number;
  idMap?: string | false;
  mountAtStart?: boolean;
  remoteNode?: string | false;
  remoteModule?: string[];
  sendFinderFiles?: boolean;
}

interface SetOptions extends TuningOptions {
  name?: string;
  url?: string;
  at?: string;
  json?: boolean;
}

export function withTuningOptions(command: Command): Command {
  return command
    .addOption(
      new Option('--key-file <file>', 'read the session key from this file each time')
        .argParser(parsePath)
        .conflicts('importKey'),
    )
    .option('--import-key <file>', 'copy the session key from this file into the keychain', parsePath)
    .addOption(new Option('--via <way>', 'how to mount (default: fuse on Linux, else nfs)').choices(['fuse', 'nfs']))
    .option('--write-through', 'have every change wait for the server')
    .option('--poll <seconds>', 'how often to ask the server what changed (default: 5)', parseSeconds)
    .option('--cache-size <size>', 'the most disk space for file contents (default: 10G)', parseSize)
    .option('--offline-wait <seconds>', 'how long to wait for a server that is away (default: 30)', parseSeconds)
    .option('--upload-limit <size>', 'the most to upload in a second, such as 2M (default: 0, no limit)', parseSize)
    .option('--id-map <file>', 'show and set owners through a copy of this GVFS map file', parsePath)
    .option('--remote-node <path>', 'for ssh://, the path of Node.js on the server')
    .option('--remote-module <names>', 'for ssh://, the modules to load there, with commas between', (text) =>
      text.split(','),
    )
    .option('--send-finder-files', 'on macOS, send ._* and .DS_Store files to the server too')
    .option('--mount-at-start', 'mount it when the desktop app starts');
}

export async function keyFor({ keyFile, importKey }: TuningOptions): Promise<GivenKey | undefined> {
  if (importKey) return { source: 'keychain', hex: (await readKeyFile(importKey)).toString('hex') };
  return keyFile ? { source: 'file', path: keyFile } : undefined;
}

export async function tuningFor(options: TuningOptions): Promise<Tuning> {
  const { via, writeThrough, mountAtStart, idMap, remoteNode, remoteModule, sendFinderFiles } = options;
  const setsUpSsh = remoteNode !== undefined || remoteModule !== undefined;
  return {
    ssh: setsUpSsh ? { node: remoteNode || undefined, modules: remoteModule } : undefined,
    sendFinderFiles,
    via,
    writeThrough,
    mountAtStart,
    pollSeconds: options.poll,
    cacheBytes: options.cacheSize,
    offlineWaitSeconds: options.offlineWait,
    uploadBytesPerSecond: options.uploadLimit,
    idMap: idMap === false ? '' : idMap && (await readIdMapFile(idMap)),
  };
}

async function set(name: string, options: SetOptions): Promise<void> {
  const changes = { ...(await tuningFor(options)), name: options.name, url: options.url, mountPoint: options.at };
  const key = await keyFor(options);
  const settings = await withAgent(async (agent) => {
    if (key) await agent.call('replaceKey', { name, key });
    await agent.call('configure', { name, changes });
    return agent.call('settings', { name: changes.name ?? name });
  });
  if (options.json) return printJson(settings);
  const { uploadBytesPerSecond: limit, idMap, key: place } = settings;
  print(
    settings.name,
    `  Server          ${settings.url}`,
    `  Key             ${place ? (place.source === 'file' ? place.path : 'in the keychain') : 'none'}`,
    `  Folder          ${settings.mountPoint} (${settings.via})`,
    `  Saving          ${settings.writeThrough ? 'write-through' : 'write-back'}`,
    `  Cache size      ${formatBytes(settings.cacheBytes)}`,
    `  Poll            ${settings.pollSeconds} s`,
    `  Offline wait    ${settings.offlineWaitSeconds} s`,
    `  Upload limit    ${limit ? `${formatBytes(limit)} a second` : 'none'}${settings.uploadsPaused ? ' (paused)' : ''}`,
    `  Mount at start  ${settings.mountAtStart ? 'yes' : 'no'}`,
    ...(settings.ssh?.node ? [`  Remote Node     ${settings.ssh.node}`] : []),
    ...(settings.ssh?.modules ? [`  Remote modules  ${settings.ssh.modules.join(',')}`] : []),
    ...(settings.sendFinderFiles ? ['  Finder files    sent'] : []),
    `  Id map          ${idMap ? '' : 'none'}`.trimEnd(),
    ...(idMap ? idMap.trimEnd().split(/\r?\n/) : []).map((line) => `    ${line}`),
  );
}

async function pause(name: string, uploadsPaused: boolean): Promise<void> {
  await withAgent((agent) => agent.call('configure', { name, changes: { uploadsPaused } }));
  print(uploadsPaused ? 'Uploads are paused. "sync" and "unmount" still send.' : 'Uploads go on.');
}

async function clearCache(name: string): Promise<void> {
  await withAgent((agent) => agent.call('clearCache', { name }));
  print('Cleared the cache, but for what is pinned or not sent yet.');
}

function parseKinds(text: string): NotificationKind[] {
  const words = text.split(',').map((word) => word.trim());
  const kinds = notificationKinds.filter((kind) => words.includes(kind));
  if (text === 'none' || kinds.length === new Set(words).size) return kinds;
  throw new InvalidArgumentError(`Give "none", or some of ${notificationKinds.join(',')}.`);
}

async function preferences(options: { startAtLogin?: boolean; mute?: NotificationKind[] }): Promise<void> {
  const changes = { startAtLogin: options.startAtLogin, muted: options.mute };
  const { startAtLogin, muted } = await withAgent((agent) => agent.call('setPreferences', changes));
  print(`Start at login       ${startAtLogin ? 'yes' : 'no'}`, `Muted notifications  ${muted.join(', ') || 'none'}`);
}

export function addSettingsCommands(program: Command): void {
  const onWorkspace = (name: string, description: string): Command =>
    program.command(name).description(description).argument('<name>', 'the workspace');
  withTuningOptions(
    onWorkspace('set', "show or change a workspace's settings, remounting it if need be")
      .option('--name <name>', 'rename it')
      .option('--url <url>', 'reach the same path through another host or port')
      .option('--at <dir>', 'mount it on another folder', parsePath),
  )
    .option('--no-write-through', 'send changes in the background')
    .option('--no-remote-node', 'look for Node.js in the usual places, and load no module')
    .option('--no-send-finder-files', 'keep ._* and .DS_Store files on this computer')
    .option('--no-id-map', 'drop the id map')
    .option('--no-mount-at-start', 'do not mount it when the desktop app starts')
    .option('--json', 'print JSON')
    .action(set);
  onWorkspace('pause', 'keep changes on this computer for now').action((name: string) => pause(name, true));
  onWorkspace('resume', 'send changes again after "pause"').action((name: string) => pause(name, false));
  onWorkspace('clear-cache', 'free the space of what can be fetched again').action(clearCache);
  program
    .command('preferences')
    .description("show or change the desktop app's preferences")
    .option('--start-at-login', 'start the app at login')
    .option('--no-start-at-login', 'do not start it at login')
    .option(
      '--mute <kinds>',
      `the notifications to do without: none, or some of ${notificationKinds.join(',')}`,
      parseKinds,
    )
    .action(preferences);
}
