import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { shellWord } from '../../core/fs/shell-word';
import { waitFor } from './wait';

/** Runs a command on a pseudo-terminal, for as long as the running test at most. */
export function inTerminal(command: string[], env: NodeJS.ProcessEnv) {
  const line = `exec ${command.map(shellWord).join(' ')}`;
  const child = spawn('script', ['--quiet', '--return', '--command', line, '/dev/null'], { env, cwd: '/' });
  onTestFinished(() => void child.kill('SIGKILL'));
  let [screen, read] = ['', 0];
  child.stdout.setEncoding('utf8').on('data', (text) => (screen += text));
  return {
    screen: () => screen,
    exitCode: once(child, 'close').then(([code]) => code as number),
    /** Waits for text that has not been answered yet, and then types. */
    async answer(question: string, keys: string) {
      await waitFor(question, () => screen.includes(question, read)).catch((cause) => {
        throw new Error(`The terminal shows:\n${screen}`, { cause });
      });
      read = screen.length;
      child.stdin.write(keys);
    },
  };
}
