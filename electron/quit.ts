import { setTimeout as sleep } from 'node:timers/promises';
import { toFailure } from '../core/agent/messages';
import type { Failure } from '../core/agent/schema';
import { connectOrStartAgent } from './agent-link';
import type { QuitChoice } from './shared/schema';
import type { QuitState } from './shared/state';
import type { AppStore } from './store';

const RETRY_MS = 2000;

/** A quit that is over this soon needs no window. */
const SHOW_AFTER_MS = 400;

/** systemd waits five seconds for a program that delays a shutdown, and leaving takes up to two more. */
const SESSION_END_FLUSH_MS = 2500;

interface Surroundings {
  store: AppStore;
  raiseWindow(): void;
  exit(code: number): void;
}

/** Has the agent flush, unmount and stop. Aborting leaves it running. Resolves to what stood in the way, if anything. */
async function stopAgent(keepUnsent: boolean, signal: AbortSignal): Promise<Failure | undefined> {
  try {
    const agent = await connectOrStartAgent();
    const hangUp = (): void => agent.close();
    signal.addEventListener('abort', hangUp);
    try {
      signal.throwIfAborted();
      await agent.call('quit', { keepUnsent });
      return undefined;
    } finally {
      signal.removeEventListener('abort', hangUp);
      hangUp();
    }
  } catch (error) {
    return toFailure(error);
  }
}

/** Unsent work can wait for next time. Anything else, a busy folder above all, can only be left to the agent. */
function wayOut(failure: Failure): QuitChoice {
  return failure.kind === 'unsent' ? 'sendLater' : 'leaveRunning';
}

/** The only way out of the app: it exits once the server has everything, or the user has said what to do instead. */
export class Quit {
  private step = new AbortController();
  private signalled = false;

  constructor(private readonly around: Surroundings) {}

  begin(): void {
    if (this.around.store.getState().quit) this.around.raiseWindow();
    else void this.attempt({ phase: 'flushing', choices: ['cancel', 'sendLater'] });
  }

  answer(choice: QuitChoice): void {
    const { quit } = this.around.store.getState();
    if (!quit?.choices.includes(choice)) return;
    if (choice === 'cancel') this.enter(undefined);
    else if (choice === 'leaveRunning') this.around.exit(0);
    else if (choice === 'sendLater') void this.attempt({ phase: 'leaving', choices: [] });
    else if (quit.phase === 'blocked') void this.keepTrying(quit.failure);
  }

  /** Nobody may be at the screen, so it asks nothing. A second signal ends the wait for the server. */
  async onSignal(): Promise<void> {
    const impatient = this.signalled;
    this.signalled = true;
    if (!impatient) {
      console.log('Sending changes to the server, then quitting. Interrupt again to send the rest next time.');
      const signal = this.enter({ phase: 'flushing', choices: ['cancel', 'sendLater'] });
      const failure = await stopAgent(false, signal);
      if (signal.aborted) return;
      if (!failure) return this.around.exit(0);
      console.error(failure.message);
      if (failure.kind !== 'unsent') return this.exitLeavingAgent();
    }
    const signal = this.enter({ phase: 'leaving', choices: [] });
    const failure = await stopAgent(true, signal);
    if (signal.aborted) return;
    if (failure) {
      console.error(failure.message);
      return this.exitLeavingAgent();
    }
    console.error('Unsent changes are kept on this computer, and are sent at the next mount.');
    this.around.exit(1);
  }

  /** The system will not wait long, so what the server has not taken soon is kept for next time. */
  async onSessionEnd(): Promise<void> {
    if (this.signalled) return;
    const impatience = setTimeout(() => void this.onSignal(), SESSION_END_FLUSH_MS);
    await this.onSignal();
    clearTimeout(impatience);
  }

  private exitLeavingAgent(): void {
    console.error('What could not be unmounted stays mounted. `gridmount quit` finishes the job.');
    this.around.exit(1);
  }

  /** Calls off the step before. */
  private enter(quit: QuitState | undefined): AbortSignal {
    this.step.abort();
    this.step = new AbortController();
    const { signal } = this.step;
    if (quit) setTimeout(() => signal.aborted || this.around.raiseWindow(), SHOW_AFTER_MS);
    else this.signalled = false;
    this.around.store.setState({ quit });
    return signal;
  }

  private async attempt(state: QuitState): Promise<void> {
    const signal = this.enter(state);
    const failure = await stopAgent(state.phase === 'leaving', signal);
    if (signal.aborted) return;
    if (failure) this.enter({ phase: 'blocked', failure, choices: ['cancel', wayOut(failure), 'wait'] });
    else this.around.exit(0);
  }

  private async keepTrying(first: Failure): Promise<void> {
    const waiting = (failure: Failure): QuitState => ({
      phase: 'waiting',
      failure,
      choices: ['cancel', wayOut(failure)],
    });
    const signal = this.enter(waiting(first));
    while (!signal.aborted) {
      const failure = await stopAgent(false, signal);
      if (signal.aborted) return;
      if (!failure) return this.around.exit(0);
      this.around.store.setState({ quit: waiting(failure) });
      await sleep(RETRY_MS);
    }
  }
}
