import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import type { AgentClient } from '../agent/client';
import type { Method, Prompt } from '../agent/schema';
import { printable, printError } from './output';

/** The commands that may wait for a login, or for root. */
const WAITING: Method[] = [
  'mount',
  'unmount',
  'sync',
  'refresh',
  'remove',
  'quit',
  'configure',
  'resolveConflict',
  'retry',
  'discard',
  'pin',
];

let questionsShown = 0;

export function isAsking(): boolean {
  return questionsShown > 0;
}

/** Resolves to undefined after Ctrl-C or Ctrl-D, or when the question is withdrawn. */
function readAnswer(
  { kind, text }: Pick<Prompt, 'kind' | 'text'>,
  withdrawn: AbortSignal,
): Promise<string | undefined> {
  const lines = text.split(/\r?\n/);
  const last = `${printable(lines.pop() ?? '')}${kind === 'confirm' && !text.includes('yes/no') ? ' (yes/no)' : ''} `;
  const isTyped = kind === 'host-key' || kind === 'confirm';
  const output = isTyped ? process.stderr : new Writable({ write: (_chunk, _encoding, done) => done() });
  // This turns the terminal's echo off, so it comes before the question.
  const reader = createInterface({ input: process.stdin, output, terminal: true, historySize: 0, prompt: last });
  questionsShown++;
  printError(...lines);
  if (isTyped) reader.prompt();
  else process.stderr.write(last);
  return new Promise((resolve) => {
    let answer: string | undefined;
    reader.on('line', (line) => {
      if (kind === 'notice') return;
      answer = isTyped && /^y(es)?$/i.test(line.trim()) ? 'yes' : line;
      reader.close();
    });
    reader.once('close', () => {
      questionsShown--;
      if (!isTyped || answer === undefined) process.stderr.write('\n');
      resolve(answer);
    });
    withdrawn.addEventListener('abort', () => reader.close());
  });
}

/** Where there is no terminal, it shows the question and cancels it. */
export async function askInTerminal(
  question: Pick<Prompt, 'kind' | 'text'>,
  withdrawn: AbortSignal,
): Promise<string | undefined> {
  if (process.stdin.isTTY) return readAnswer(question, withdrawn);
  printError(...question.text.split(/\r?\n/));
  if (question.kind === 'notice') await once(withdrawn, 'abort');
  else printError('There is no terminal to answer in. Run this in one, or mount the workspace from the app.');
  return undefined;
}

async function respond(agent: AgentClient, prompt: Prompt, withdrawn: AbortSignal): Promise<void> {
  const answer = await askInTerminal(prompt, withdrawn);
  // The app may have answered first.
  if (!withdrawn.aborted) await agent.call('answerPrompt', { id: prompt.id, answer }).catch(() => undefined);
}

/** While a call waits, the questions about its workspace are put to this terminal. Without one, they are cancelled. */
export function answeringPrompts(agent: AgentClient): AgentClient {
  let waiting: { workspace?: string } | undefined;
  let shown: { id: number; withdrawal: AbortController } | undefined;
  const show = (prompts: Prompt[]): void => {
    const prompt =
      waiting && prompts.find(({ workspace }) => workspace && workspace === (waiting?.workspace ?? workspace));
    if (prompt?.id === shown?.id) return;
    shown?.withdrawal.abort();
    shown = prompt && { id: prompt.id, withdrawal: new AbortController() };
    if (prompt && shown) void respond(agent, prompt, shown.withdrawal.signal);
  };
  return {
    closed: agent.closed,
    close: () => agent.close(),
    watch: (listener) => agent.watch(listener),
    async call(method, params) {
      if (!WAITING.includes(method)) return agent.call(method, params);
      waiting = { workspace: (params as { name?: string }).name };
      agent.watch(({ prompts = [] }) => show(prompts));
      try {
        return await agent.call(method, params);
      } finally {
        waiting = undefined;
        show([]);
      }
    },
  };
}
