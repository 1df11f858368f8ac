// The server proxy on standard streams, for one user who has come in by ssh. It ends when they do.
import { setMaxListeners } from 'node:events';
import { Socket } from 'node:net';
import { messageOf } from '../../fs/errors';
import { keepHeapSmall } from '../../fs/heap';
import { optimiseOnlyHotCode } from '../../fs/optimiser';
import { type Log, silentLog } from '../../fs/log';
import { UserError } from '../../fs/user-error';
import { formatSaying, type Request } from '../../link/stdio/protocol';
import { joinPipes, readLines } from '../../link/stdio/streams';
import { assembleServer } from '../assemble';
import { findFolder, listFolders } from './folders';
import { takeLease } from './lease';

const TIDYING_MS = 2000;

keepHeapSmall();
optimiseOnlyHotCode();

/** The loader put this file there. */
const stateDirectory = __dirname;

// Node's own stdout blocks on a pipe, and a dead link would then stop the whole process.
const input = new Socket({ fd: 0, writable: false });
const output = new Socket({ fd: 1, readable: false });
const messages = new Socket({ fd: 2, readable: false }).on('error', () => undefined);

/** ssh carries these to the agent's log. */
const report: Log['warn'] = (fields, message) => void messages.write(`${message} ${JSON.stringify(fields)}\n`);
const log: Log = { ...silentLog, warn: report, error: report };

/** A lease is taken once, so after that a failure is the end. */
let isSpent = false;
let tidy = async (): Promise<void> => undefined;

function end(): void {
  setTimeout(() => process.exit(), TIDYING_MS);
  void tidy().finally(() => process.exit());
}

async function serve(given: string, lease: string | undefined): Promise<void> {
  const path = await findFolder(given);
  isSpent = true;
  if (lease) await takeLease(stateDirectory, lease, () => process.exit());
  const assembly = await assembleServer({ source: { directory: path }, isAuthenticated: true, stateDirectory, log });
  const closed = new AbortController();
  setMaxListeners(0, closed.signal);
  tidy = () => (closed.abort(), assembly.close());
  stopReading();
  assembly.server.serve(joinPipes(input, output), { address: '127.0.0.1', port: 0, closed: closed.signal });
  output.write(formatSaying('serving', { path }));
}

async function answer(line: string): Promise<void> {
  try {
    const request = JSON.parse(line) as Request;
    if ('list' in request) output.write(formatSaying('folders', await listFolders(request.list)));
    else await serve(request.serve, request.lease);
  } catch (error) {
    const kind = error instanceof UserError ? error.kind : 'internal';
    output.write(formatSaying('failed', { kind, message: messageOf(error) }), () => isSpent && end());
  }
}

const stopReading = readLines(input, (line) => void answer(line));
input.on('error', () => undefined).once('close', end);
output.on('error', () => input.destroy());
process.on('unhandledRejection', (error) => log.error({ reason: messageOf(error) }, 'A background task failed'));
output.write(formatSaying('ready'));
