import { spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { CommanderError } from 'commander';
import { toFailure } from '../../agent/messages';
import { failureSchema } from '../../agent/schema';
import { messageOf } from '../../fs/errors';
import { keepHeapSmall } from '../../fs/heap';
import type { Log } from '../../fs/log';
import { UserError } from '../../fs/user-error';
import { exitCodes } from '../exit-codes';
import { print, printError } from '../output';
import { type Flags, parseFlags, type Usage } from './flags';
import { logTo, standardErrorSink, systemSink } from './log';

/** Tells the copy that runs in the background which of the two it is. */
const DETACHED = 'GRIDMOUNT_GVFS_DETACHED';
/** A cache's fsyncs and the name service each hold a thread for long. */
const POOL_THREADS = '16';

export interface Service {
  /** Sends delayed writes, and checks what is cached against the next hop. */
  synchronise(): Promise<void>;
  /** Reads the exports file and its maps again. */
  reload(): Promise<void>;
  /** Rejects if delayed writes are left behind. The signal ends the wait for them. */
  stop(hurry: AbortSignal): Promise<void>;
}

export interface Daemon extends Usage {
  start(flags: Flags, log: Log): Promise<Service>;
}

/** Node cannot fork, so the same command is started again. Resolves to what it has to say once it listens. */
function startInBackground(): Promise<string> {
  const child = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    detached: true,
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    env: { UV_THREADPOOL_SIZE: POOL_THREADS, ...process.env, [DETACHED]: '1' },
  });
  child.unref();
  return new Promise<string>((resolve, reject) => {
    const fail = (why: string): void =>
      reject(new UserError('internal', `It did not start: ${why}. Try again with -F.`));
    child.once('message', (message) => {
      if (typeof message === 'string') return resolve(message);
      const failure = failureSchema.parse(message);
      reject(new UserError(failure.kind, failure.message));
    });
    child.once('error', (error) => fail(error.message)).once('disconnect', () => fail('it ended at once'));
  }).finally(() => child.connected && child.disconnect());
}

function tellStarter(message: unknown): Promise<unknown> {
  return new Promise((resolve) => (process.connected ? process.send?.(message, resolve) : resolve(undefined)));
}

/** So that `pkill gvfs.nfsd` finds it. Setting the title instead would hide the flags from `ps`. */
function takeName(name: string): void {
  try {
    writeFileSync('/proc/self/comm', name);
  } catch {
    process.title = name;
  }
}

/** Resolves once the service has stopped. Signals that come during the start wait for it. */
async function obeySignals(starting: Promise<Service>, log: Log): Promise<void> {
  const on = (signal: NodeJS.Signals, act: (service: Service) => Promise<void>, done: string): void =>
    void process.on(signal, () => {
      starting.then(act).then(
        () => log.info({}, done),
        (error: unknown) => log.error({ signal, reason: messageOf(error) }, 'Could not act on a signal'),
      );
    });
  on('SIGALRM', (service) => service.synchronise(), 'Synchronised');
  on('SIGHUP', (service) => service.reload(), 'Read the exports again');
  const hurry = new AbortController();
  const stopping = new Promise<void>((resolve) => {
    let times = 0;
    const stop = (): void => (times++ === 0 ? resolve() : hurry.abort());
    process.on('SIGTERM', stop).on('SIGINT', stop);
  });
  const service = await starting;
  await stopping;
  await service.stop(hurry.signal);
}

async function serve(daemon: Daemon, flags: Flags): Promise<void> {
  process.env.UV_THREADPOOL_SIZE ??= POOL_THREADS;
  takeName(daemon.name);
  const sink = flags.foreground ? standardErrorSink(daemon.name) : systemSink(daemon.name);
  const log = logTo(sink, flags);
  process.on('uncaughtExceptionMonitor', (error) => log.error({ stack: error.stack }, 'Crashed'));
  const starting = daemon.start(flags, log).then(async (service) => {
    log.info({ port: flags.port, nextHop: flags.nextHop }, 'Listening');
    // The folder that it was started in may need to be unmounted.
    if (!flags.foreground) process.chdir('/');
    await tellStarter(`${daemon.name} is on port ${flags.port} as process ${process.pid}, and logs to ${sink.place}`);
    return service;
  });
  try {
    await obeySignals(starting, log);
    log.info({}, 'Stopped');
  } catch (error) {
    if (!flags.foreground) log.error({ reason: messageOf(error) }, 'Stopped');
    throw error;
  }
}

async function exitCodeOf(daemon: Daemon): Promise<number> {
  try {
    const flags = parseFlags(daemon);
    keepHeapSmall();
    if (flags.foreground || process.env[DETACHED]) await serve(daemon, flags);
    else print(await startInBackground());
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : exitCodes.usage.code;
    const failure = toFailure(error);
    printError(`${daemon.name}: ${failure.message}`);
    await tellStarter(failure);
    return exitCodes[failure.kind].code;
  }
}

/** The whole life of the process. */
export function runDaemon(daemon: Daemon): void {
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
  // Nothing that is still open matters by now. The callback waits for what was printed to leave.
  void exitCodeOf(daemon).then((code) => process.stdout.write('', () => process.exit(code)));
}
