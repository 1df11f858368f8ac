import { parse } from 'node:path';
import { keepHeapSmall } from '../fs/heap';
import { optimiseOnlyHotCode } from '../fs/optimiser';
import type { Log } from '../fs/log';
import { withDeadline } from '../rpc/deadline';
import { Agent } from './agent';
import { ControlServer } from './control-server';
import { agentHandlers } from './handlers';
import { lockInstance } from './instance-lock';
import { createLog } from './logging';
import { toFailure } from './messages';
import { gridmountPaths, type GridmountPaths } from './paths';
import type { Failure } from './schema';

const SIGNAL_FLUSH_MS = 15_000;
const SIGNAL_DEADLINE_MS = 30_000;
const EXIT_DEADLINE_MS = 2000;

keepHeapSmall();
optimiseOnlyHotCode();

/** Tells whoever started this process how that went, and lets go of them. */
function reportStart(outcome: 'ready' | Failure): void {
  if (process.connected) process.send?.(outcome, undefined, {}, () => process.connected && process.disconnect());
}

/** `process.exit` would wait for ever on a pool thread that is stuck, in a keychain prompt for instance. */
function exitSoon(code: number): void {
  process.exitCode = code;
  setTimeout(() => process.kill(process.pid, 'SIGKILL'), EXIT_DEADLINE_MS).unref();
}

async function quitOnSignal(agent: Agent, log: Log): Promise<number> {
  try {
    const quitting = agent.quit({ graceMs: SIGNAL_FLUSH_MS, force: true }, new AbortController().signal);
    await withDeadline(quitting, SIGNAL_DEADLINE_MS, () => new Error('it took too long'));
    return 0;
  } catch (error) {
    log.error({ error }, 'Could not quit in good order');
    return 1;
  }
}

async function serve(paths: GridmountPaths, log: Log): Promise<void> {
  const lock = await lockInstance(paths);
  if (!lock) return reportStart('ready');
  process.once('exit', () => lock.release());

  const agent = new Agent(paths, log);
  const stop = (code: number): void => {
    log.info({}, 'Stopping');
    control.close();
    exitSoon(code);
  };
  const handlers = agentHandlers(agent, () => stop(0));
  const control = new ControlServer(handlers, () => agent.status(), log);
  await agent.start();
  await control.listen(paths.socket);

  let signalled: Promise<void> | undefined;
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) {
    process.on(signal, () => void (signalled ??= quitOnSignal(agent, log).then(stop)));
  }
  log.info({}, 'Started');
  reportStart('ready');
}

function main(): void {
  const paths = gridmountPaths();
  process.chdir(parse(paths.state).root);
  const log = createLog(paths.log);
  // One lost promise is no reason to pull every mount from under its programs.
  process.on('unhandledRejection', (error) => log.error({ error }, 'A background task failed'));
  serve(paths, log).catch((error: unknown) => {
    log.error({ error }, 'Could not start');
    if (!process.connected) console.error(toFailure(error).message);
    reportStart(toFailure(error));
    exitSoon(1);
  });
}

main();
