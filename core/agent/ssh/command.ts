import { execFile, type ExecFileException } from 'node:child_process';
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { systemCode } from '../../fs/errors';
import { UserError } from '../../fs/user-error';
import type { WorkspaceAddress } from '../../link/address';
import { MARKER } from '../../link/stdio/protocol';
import { publishFile } from '../../server/state-files';
import { configFiles } from './config';

const CONFIG_TIMEOUT_MS = 30_000;
const MAX_HOPS = 10;

/** Means the same to sh, csh and fish, and holds nothing of the user's. The rest goes through stdin. */
const REMOTE_COMMAND = `exec /bin/sh -c 'echo ${MARKER} shell; exec /bin/sh'`;

/** Undoes what a config may set for interactive logins. A master connection is used, but we never become one. */
const OPTIONS = [
  'RequestTTY=no',
  'RemoteCommand=none',
  'EscapeChar=none',
  'ForwardAgent=no',
  'ForwardX11=no',
  'ClearAllForwardings=yes',
  'PermitLocalCommand=no',
  'ControlMaster=no',
  'LogLevel=INFO',
];

export const INSTALL_SSH =
  'Install OpenSSH\'s client: openssh-client on Debian and Ubuntu, openssh-clients on Fedora, or the optional feature "OpenSSH Client" on Windows.';

/** ssh's settings for a destination, by their lower-case names. This connects to nothing. */
export async function settingsFor(destination: string[]): Promise<Map<string, string>> {
  try {
    const options = { timeout: CONFIG_TIMEOUT_MS, windowsHide: true };
    const { stdout } = await promisify(execFile)('ssh', ['-G', ...configArguments(), ...destination], options);
    return new Map([...stdout.matchAll(/^(\w+) (.*)$/gm)].map(([, name = '', value = '']) => [name, value]));
  } catch (error) {
    throw explainConfigFailure(error as ExecFileException);
  }
}

/** A `config` error stops the retries. A config may run commands and look up hosts, and those failures can pass. */
function explainConfigFailure(error: ExecFileException): UserError {
  if (systemCode(error) === 'ENOENT') return new UserError('config', `ssh is not installed. ${INSTALL_SSH}`);
  const said = error.stderr?.trim().replace(/\s*\n/g, '; ') || 'it did not finish';
  if (error.signal || error.killed || said.includes('Could not resolve host')) {
    const remedy = 'Check your network, and the commands that its "Match exec" lines run.';
    return new UserError('unreachable', `ssh did not get through its configuration (${said}). ${remedy}`);
  }
  return new UserError('config', `ssh cannot use its configuration (${said}). Correct that, and mount again.`);
}

function configArguments(): string[] {
  const { user, system } = configFiles();
  return system ? [] : ['-F', user];
}

/** The hosts on the way, this one included, whose unknown keys the user's config would accept unasked. */
async function trustingHosts(host: string, settings: Map<string, string>, hops: number): Promise<string[]> {
  const isTrusting = !['ask', 'true', 'yes'].includes(settings.get('stricthostkeychecking') ?? 'ask');
  const hosts = isTrusting ? [host] : [];
  for (const jump of hops < MAX_HOPS ? (settings.get('proxyjump')?.split(',') ?? []) : []) {
    const name = /^(?:ssh:\/\/)?(?:.*@)?(?:\[(.+)\]|([^:]+))(?::\d+)?$/.exec(jump)?.slice(1).join('');
    if (name) hosts.push(...(await trustingHosts(name, await settingsFor(['--', name]), hops + 1)));
  }
  return hosts;
}

/** ssh hands a config file on to the ssh that it starts for a jump host, which it does not do with options. */
async function writeAskingConfig(hosts: string[], folder: string): Promise<string> {
  const includes = Object.values(configFiles()).map((file) => `Include "${file.replaceAll('\\', '/')}"\n`);
  const text = `Host ${hosts.join(' ')}\n  StrictHostKeyChecking ask\nMatch all\n${includes.join('')}`;
  const file = join(folder, `ssh-${createHash('sha256').update(text).digest('hex').slice(0, 16)}.conf`);
  await publishFile(file, [text], 'keep');
  return file;
}

export function describeDestination({ user, host }: WorkspaceAddress): string {
  return user ? `${user}@${host}` : host;
}

/** The folder is private, and may get a config file. */
export async function sshArguments(address: WorkspaceAddress, folder: string): Promise<string[]> {
  const { user, host, port, portGiven } = address;
  const destination = [...(user ? ['-l', user] : []), ...(portGiven ? ['-p', String(port)] : []), '--', host];
  const settings = await settingsFor(destination);
  const trusting = await trustingHosts(host, settings, 0);
  const config = trusting.length > 0 ? ['-F', await writeAskingConfig(trusting, folder)] : configArguments();
  // Behind a jump host, this limit would also run while the user types that host's password.
  const canLimit = !settings.has('proxyjump') && !settings.has('proxycommand');
  const limit = canLimit && !Number(settings.get('connecttimeout')) ? ['ConnectTimeout=15'] : [];
  return [...config, ...[...OPTIONS, ...limit].flatMap((option) => ['-o', option]), ...destination, REMOTE_COMMAND];
}
