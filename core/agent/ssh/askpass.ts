import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chmod } from 'node:fs/promises';
import { createServer, type Socket } from 'node:net';
import { dirname, join } from 'node:path';
import * as z from 'zod';
import { publishFile } from '../../server/state-files';
import { receive } from '../messages';
import { gridmountPaths, secureSocketFolder } from '../paths';
import type { Prompt } from '../schema';

/** The build puts this folder beside the agent and the command line. */
export const PARTS_FOLDER = join(__dirname, 'ssh');

const LAUNCHER = '#!/bin/sh\nexec "$GRIDMOUNT_ASKPASS_NODE" "$GRIDMOUNT_ASKPASS_SCRIPT" "$@"\n';

const questionSchema = z.object({ text: z.string(), hint: z.string().optional() });

/** A question that gets no answer waits until `close`. */
export type Relay = (question: Pick<Prompt, 'kind' | 'text'>, withdrawn: AbortSignal) => Promise<string | undefined>;

export interface Askpass {
  /** Has sudo, ssh, and the ssh that it starts for a jump host, put every question to the relay. */
  env: NodeJS.ProcessEnv;
  close(): void;
}

function kindOf({ text, hint }: z.infer<typeof questionSchema>): Prompt['kind'] {
  if (hint === 'none') return 'notice';
  if (hint === 'confirm') return 'confirm';
  if (/^(The authenticity of host|Warning: the \S+ host key for)/.test(text)) return 'host-key';
  return /\(yes\/no[^)]*\)\?? *:? *$/.test(text) ? 'confirm' : 'secret';
}

async function programBeside(socket: string): Promise<NodeJS.ProcessEnv> {
  const script = join(PARTS_FOLDER, 'askpass.js');
  // A batch file would have cmd.exe parse the question, which the server can word.
  if (process.platform === 'win32')
    return { SSH_ASKPASS: process.execPath, NODE_OPTIONS: `--require ${JSON.stringify(script)}` };
  const launcher = join(dirname(socket), 'askpass');
  await publishFile(launcher, [LAUNCHER], 'keep');
  await chmod(launcher, 0o700);
  return {
    SSH_ASKPASS: launcher,
    SUDO_ASKPASS: launcher,
    GRIDMOUNT_ASKPASS_NODE: process.execPath,
    GRIDMOUNT_ASKPASS_SCRIPT: script,
  };
}

/** An answer travels over a socket of the user's own and a pipe to ssh, and nowhere else. */
export async function openAskpass(relay: Relay): Promise<Askpass> {
  const { socket } = gridmountPaths();
  secureSocketFolder(socket);
  const program = await programBeside(socket);
  const path =
    process.platform === 'win32'
      ? `${socket}-${randomBytes(16).toString('hex')}`
      : join(dirname(socket), randomBytes(5).toString('hex'));
  const askers = new Set<Socket>();
  const server = createServer((asker) => {
    const gone = new AbortController();
    askers.add(asker.once('close', () => gone.abort()));
    receive(asker, questionSchema, (question) => {
      void relay({ kind: kindOf(question), text: question.text.trim() }, gone.signal).then((answer) => {
        if (answer !== undefined) asker.end(`${answer}\n`);
      });
    });
  });
  await once(server.listen(path), 'listening');
  return {
    env: {
      ...program,
      GRIDMOUNT_ASKPASS_SOCKET: path,
      ELECTRON_RUN_AS_NODE: '1',
      SSH_ASKPASS_REQUIRE: 'force',
      // Before OpenSSH 8.4 it takes a display, real or not.
      DISPLAY: process.env.DISPLAY || 'none',
    },
    close() {
      server.close();
      for (const asker of askers) asker.destroy();
    },
  };
}
