import { mkdir } from 'node:fs/promises';
import type { Duplex } from 'node:stream';
import { UserError } from '../../fs/user-error';
import type { WorkspaceAddress } from '../../link/address';
import type { FolderListing, Request, Saying } from '../../link/stdio/protocol';
import { gridmountPaths } from '../paths';
import { TaskQueue } from '../queue';
import type { SshSetup } from '../schema';
import { openAskpass, PARTS_FOLDER, type Relay } from './askpass';
import { describeDestination, sshArguments } from './command';
import { explainEnding, loginError, noModuleError, noNodeError } from './failures';
import { SshProcess } from './process';
import type { Ask } from './prompts';
import { readServerPart, startScript } from './start-script';

/** Leaves time for a second factor that goes to a phone, and for a slow home folder. */
const STEP_TIMEOUT_MS = 75_000;

/** sshd's usual limit for a whole login. */
const ANSWER_TIMEOUT_MS = 120_000;

export interface Login {
  address: WorkspaceAddress;
  setup: SshSetup;
  ask: Ask;
  /** Whom the questions are for. */
  workspace?: string;
}

/** A login whose far side runs our server. It lists folders until it is asked to serve one. */
export class SshSession {
  private readonly destination: string;
  private readonly requests = new TaskQueue();
  private ssh?: SshProcess;
  private failure?: UserError;
  private deadline = 0;
  private wasAsked = false;
  private isLoggedIn = false;

  constructor(private readonly login: Login) {
    this.destination = describeDestination(login.address);
  }

  get isAlive(): boolean {
    return !this.failure && this.ssh !== undefined && this.ssh.exitCode === undefined;
  }

  /** Like the other methods, rejects with a `UserError`. */
  async open(): Promise<void> {
    const { state } = gridmountPaths();
    const part = await readServerPart(PARTS_FOLDER);
    await mkdir(state, { recursive: true, mode: 0o700 });
    const args = await sshArguments(this.login.address, state);
    const askpass = await openAskpass(this.relay);
    try {
      if (this.failure) throw this.failure;
      this.ssh = new SshProcess(args, { ...askpass.env, GRIDMOUNT_ASKPASS_STOPS: '1' });
      await this.hear();
      this.isLoggedIn = true;
      let saying = await this.hear(startScript(this.login.setup, part));
      if (saying.word === 'missing') saying = await this.hear(part.packed);
      if (saying.word === 'no-node') throw noNodeError(this.destination, this.login.setup);
      if (saying.word === 'no-module') throw await this.moduleFailure();
    } catch (error) {
      this.close();
      throw error;
    } finally {
      askpass.close();
    }
  }

  async list(path: string): Promise<FolderListing> {
    return (await this.request({ list: path })).detail as FolderListing;
  }

  /** Returns the folder's full path and the stream for RPC. If this fails, the session may still be alive. */
  async serve(
    folder: string,
    lease: string | undefined,
    onMessage: (line: string) => void,
  ): Promise<{ path: string; stream: Duplex }> {
    const saying = await this.request({ serve: folder, lease });
    if (saying.word !== 'serving' || !this.ssh) throw new UserError('internal', 'The server answered out of turn.');
    return { path: saying.detail.path, stream: this.ssh.toStream(onMessage) };
  }

  close(failure = new UserError('unreachable', `The connection to ${this.destination} was closed.`)): void {
    this.failure ??= failure;
    this.ssh?.stop();
    this.ssh?.changed.fire();
  }

  private request(request: Request): Promise<Saying> {
    return this.requests.run(() => this.hear(`${JSON.stringify(request)}\n`));
  }

  /** The reason is on stderr, which is complete only once ssh has ended. */
  private async moduleFailure(): Promise<UserError> {
    await this.hear().catch(() => undefined);
    return noModuleError(this.destination, this.login.setup, this.ssh?.output ?? []);
  }

  private async hear(answer?: string | Buffer): Promise<Saying> {
    const { ssh, destination } = this;
    if (answer) ssh?.send(answer);
    this.deadline = performance.now() + STEP_TIMEOUT_MS;
    while (ssh && !this.failure) {
      const saying = ssh.sayings.shift();
      if (saying?.word === 'failed')
        throw new UserError(saying.detail.kind, `On ${destination}: ${saying.detail.message}`);
      if (saying) return saying;
      const { exitCode, output } = ssh;
      const { wasAsked, isLoggedIn } = this;
      if (exitCode !== undefined) this.close(explainEnding({ destination, exitCode, output, wasAsked, isLoggedIn }));
      else if (performance.now() >= this.deadline) this.close(this.lateError());
      else await ssh.changed.next(this.deadline - performance.now());
    }
    throw this.failure ?? new UserError('internal', 'The session was never opened.');
  }

  private lateError(): UserError {
    if (this.wasAsked && !this.isLoggedIn) return loginError(this.destination, 'was not completed in time');
    const remedy = "Check your network, and that your shell's start-up files there do not wait for input.";
    return new UserError('unreachable', `${this.destination} did not answer over ssh. ${remedy}`);
  }

  /** ssh takes a question that is left unanswered for an empty password, and tries that. So it is stopped instead. */
  private readonly relay: Relay = async (question, withdrawn) => {
    const { destination } = this;
    this.wasAsked = true;
    this.deadline = performance.now() + ANSWER_TIMEOUT_MS;
    const answer = await this.login.ask({ ...question, destination, workspace: this.login.workspace }, withdrawn);
    this.deadline = performance.now() + STEP_TIMEOUT_MS;
    if (withdrawn.aborted) return undefined;
    const isDeclined = ['host-key', 'confirm'].includes(question.kind) && answer !== 'yes';
    if (answer !== undefined && !isDeclined) return answer;
    const what =
      question.kind === 'host-key' ? "was stopped, because the host's key was not accepted" : 'was cancelled';
    this.close(loginError(destination, what));
    return undefined;
  };
}
