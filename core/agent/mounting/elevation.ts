import { messageOf } from '../../fs/errors';
import { UserError } from '../../fs/user-error';
import { openAskpass } from '../ssh/askpass';
import { promptDesk } from '../ssh/prompts';
import { type Command, findSystemProgram, runProgram } from './programs';

/** Leaves time to type a password. */
const TIMEOUT_MS = 120_000;
const WITHOUT_ROOT = 'Use --via fuse, which needs no root.';

function refused(why: string): UserError {
  return new UserError('denied', `On Linux, --via nfs takes root, and ${why}. ${WITHOUT_ROOT}`);
}

export function checkElevation(): void {
  if (process.getuid?.() === 0 || findSystemProgram('pkexec') || findSystemProgram('sudo')) return;
  throw new UserError('mount', `On Linux, --via nfs takes root, and there is neither pkexec nor sudo. ${WITHOUT_ROOT}`);
}

/** Resolves to false where polkit has no way to ask the user. */
async function runWithPolkit(pkexec: string, command: Command): Promise<boolean> {
  try {
    await runProgram(pkexec, ['--disable-internal-agent', ...command], AbortSignal.timeout(TIMEOUT_MS));
    return true;
  } catch (error) {
    const said = messageOf(error);
    if (/No authentication agent|Error getting authority|must be setuid/.test(said)) return false;
    if (said.includes('Request dismissed')) throw refused('the request for it was cancelled');
    throw said.includes('Not authorized') ? refused('polkit did not grant it') : error;
  }
}

async function runWithSudo(sudo: string, command: Command, workspace: string): Promise<void> {
  let cancel = (): void => undefined;
  const askpass = await openAskpass(async (question, withdrawn) => {
    const answer = await promptDesk.ask({ ...question, destination: 'this computer', workspace }, withdrawn);
    if (answer === undefined && !withdrawn.aborted) cancel();
    return answer;
  });
  cancel = () => askpass.close();
  const prompt = `[sudo] password for %p, to ${command[0].endsWith('umount') ? 'unmount' : 'mount'}:`;
  try {
    await runProgram(sudo, ['-A', '-p', prompt, '--', ...command], AbortSignal.timeout(TIMEOUT_MS), askpass.env);
  } catch (error) {
    const refusal = /^sudo: (?!unable to resolve).*|.*(not in the sudoers|not allowed to|may not run).*/m.exec(
      messageOf(error),
    );
    throw refusal ? refused(`sudo did not grant it (${refusal[0]})`) : error;
  } finally {
    askpass.close();
  }
}

/**
 * Runs one system program as root: through the desktop's polkit dialog where there is one, or else through sudo, whose
 * question goes to the app or the terminal. Rejects with a `UserError` if root is refused.
 */
export async function runAsRoot([program, ...args]: Command, workspace: string): Promise<void> {
  if (process.getuid?.() === 0) return void (await runProgram(program, args));
  const command: Command = [findSystemProgram(program) ?? program, ...args];
  const [pkexec, sudo] = [findSystemProgram('pkexec'), findSystemProgram('sudo')];
  if (pkexec && (await runWithPolkit(pkexec, command))) return;
  if (!sudo) throw refused('polkit cannot ask you here and sudo is not installed');
  await runWithSudo(sudo, command, workspace);
}
