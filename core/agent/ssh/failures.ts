import { UserError } from '../../fs/user-error';
import type { SshSetup } from '../schema';
import { OLDEST_NODE } from './start-script';

export interface Ending {
  destination: string;
  /** Null after a signal. */
  exitCode: number | null;
  /** The last of what ssh and the far side printed, oldest first. */
  output: string[];
  /** Whether the user was asked for something and the login did not come about. */
  wasAsked: boolean;
  isLoggedIn: boolean;
}

/** ssh's own failures. Any other status is the far side's. */
const SSH_FAILED = 255;
const HALTED = 'Gridmount does not try again by itself: mount the workspace to log in.';

export function loginError(destination: string, what: string): UserError {
  return new UserError('key', `The ssh login to ${destination} ${what}. ${HALTED}`);
}

function lastWords(output: string[]): string {
  // After a jump host has failed, the outer ssh adds lines that say nothing.
  const telling = output.filter((line) => !/UNKNOWN port 65535|^kex_exchange_identification/.test(line));
  return (telling.length > 0 ? telling : output).slice(-2).join('; ').replace(/\.$/, '') || 'it gave no reason';
}

export function explainEnding({ destination, exitCode, output, wasAsked, isLoggedIn }: Ending): UserError {
  const said = lastWords(output);
  const find = (pattern: RegExp): string | undefined => output.find((line) => pattern.test(line))?.replace(/\.$/, '');
  if (exitCode !== SSH_FAILED && exitCode !== null) {
    const remedy = `Check that "ssh ${destination} /bin/sh" gives you a shell.`;
    return new UserError('config', `The server did not start on ${destination} (${said}). ${remedy}`);
  }
  if (!isLoggedIn) {
    if (find(/REMOTE HOST IDENTIFICATION HAS CHANGED/)) {
      const where = find(/^Offending .*key in /) ?? said;
      const advice = 'Ask the site whether it changed the key, and only then remove the old one with ssh-keygen -R';
      return loginError(destination, `was stopped, because a host's key has changed (${where}). ${advice}`);
    }
    if (find(/^Host key verification failed/)) return loginError(destination, `was stopped at a host's key (${said})`);
    const refusal = find(/Permission denied \([\w,@.-]*\)|Too many authentication failures|Authentication failed/);
    if (refusal) return loginError(destination, `was refused (${refusal})`);
    if (wasAsked) return loginError(destination, `did not succeed (${said})`);
  }
  return new UserError('unreachable', `ssh cannot reach ${destination} (${said}). Check the host and your network.`);
}

export function noNodeError(destination: string, { node }: SshSetup): UserError {
  const what = node
    ? `${node} on ${destination} is not Node.js ${OLDEST_NODE} or later.`
    : `Node.js ${OLDEST_NODE} or later was not found on ${destination}.`;
  const remedy =
    'Give the workspace the path of one (--remote-node) or a module to load (--remote-module). ' +
    'It needs no root: the archive from nodejs.org can be unpacked in your home folder.';
  return new UserError('config', `${what} ${remedy}`);
}

export function noModuleError(destination: string, { modules = [] }: SshSetup, output: string[]): UserError {
  const what = `"module load ${modules.join(' ')}" failed on ${destination} (${lastWords(output)}).`;
  return new UserError('config', `${what} Check the name with "module avail", or give Node's path with --remote-node.`);
}
