// ssh runs this with its question, and reads the answer from stdout.
import { spawnSync } from 'node:child_process';
import { connect } from 'node:net';

const asker = process.ppid;

/** If the agent has gone, ssh would go on to try empty passwords, and those count towards locking the account. */
function stopAsker(): void {
  const { GRIDMOUNT_ASKPASS_STOPS, SSH_ASKPASS_PROMPT } = process.env;
  if (GRIDMOUNT_ASKPASS_STOPS && SSH_ASKPASS_PROMPT !== 'none' && asker > 1 && process.ppid === asker)
    process.kill(asker);
}

function ask(text: string): void {
  process.exitCode = 1;
  const socket = connect(process.env.GRIDMOUNT_ASKPASS_SOCKET ?? '');
  socket.write(`${JSON.stringify({ text, hint: process.env.SSH_ASKPASS_PROMPT })}\n`);
  socket.on('error', () => socket.destroy());
  socket.on('data', (answer) => {
    process.exitCode = 0;
    process.stdout.write(answer);
  });
}

/** Node has taken the question for its script, and made a path of it. This must end before Node looks for that. */
function askBeforeNodeStarts(): never {
  const { header } = process.report.getReport() as { header: { commandLine: string[] } };
  const env = { ...process.env, NODE_OPTIONS: '', GRIDMOUNT_ASKPASS_STOPS: '' };
  const args = [__filename, header.commandLine.at(-1) ?? ''];
  process.exit(spawnSync(process.execPath, args, { env, stdio: 'inherit', windowsHide: true }).status ?? 1);
}

if (require.main === module || process.execPath === process.env.SSH_ASKPASS) {
  process.once('exit', (code) => code === 0 || stopAsker());
  if (require.main === module) ask(process.argv[2] ?? '');
  else askBeforeNodeStarts();
}
