import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import type { Duplex } from 'node:stream';
import { Pulse } from '../../fs/concurrency';
import { parseSaying, type Saying } from '../../link/stdio/protocol';
import { joinPipes, readLines } from '../../link/stdio/streams';

const KEPT_LINES = 40;
const KEPT_LINE_LENGTH = 300;

/** A program that ssh started may keep its pipes open after it. */
const LAST_OUTPUT_MS = 500;

/** One run of ssh, whose output is sorted into what our far side says and all the rest. */
export class SshProcess {
  /** Fires at each saying, and at the end. */
  readonly changed = new Pulse();
  readonly sayings: Saying[] = [];
  readonly output: string[] = [];
  /** Undefined while it runs, and null after a signal. */
  exitCode: number | null | undefined;
  private readonly child: ChildProcessWithoutNullStreams;
  private readonly stopReading: () => void;
  private onMessage?: (line: string) => void;

  constructor(args: string[], env: NodeJS.ProcessEnv) {
    // With no terminal, ssh can ask only through us. On Windows `detached` would open a console.
    const detached = process.platform !== 'win32';
    this.child = spawn('ssh', args, { env: { ...process.env, ...env }, detached, windowsHide: true });
    const end = (code: number | null): void => {
      if (this.exitCode === undefined) this.exitCode = code;
      this.changed.fire();
    };
    this.child.on('error', (error) => (this.note(error.message), end(null))).once('close', end);
    this.child.once('exit', (code) => {
      this.killGroup();
      setTimeout(() => (end(code), this.stop()), LAST_OUTPUT_MS).unref();
    });
    this.child.stdin.on('error', () => undefined);
    readLines(this.child.stderr, (line) => this.note(line));
    this.stopReading = readLines(this.child.stdout, (line) => {
      const saying = parseSaying(line);
      if (!saying) return this.note(line);
      this.sayings.push(saying);
      this.changed.fire();
    });
  }

  send(data: string | Buffer): void {
    this.child.stdin.write(data);
  }

  /** Gives up the pipes. ssh is stopped when the stream closes. */
  toStream(onMessage: (line: string) => void): Duplex {
    this.stopReading();
    this.onMessage = onMessage;
    return joinPipes(this.child.stdout, this.child.stdin).once('close', () => this.stop());
  }

  stop(): void {
    if (this.child.exitCode === null && this.child.signalCode === null) this.killGroup();
    for (const pipe of [this.child.stdin, this.child.stdout, this.child.stderr]) pipe.destroy();
  }

  /** The group has the ssh for a jump host, and the program that asks. All go at once, so none sends an empty answer. */
  private killGroup(): void {
    try {
      if (process.platform === 'win32') this.child.kill();
      else if (this.child.pid) process.kill(-this.child.pid, 'SIGKILL');
    } catch {
      // None of them is left.
    }
  }

  private note(line: string): void {
    const text = line
      .slice(0, KEPT_LINE_LENGTH)
      .replace(/\p{Cc}/gu, ' ')
      .trim();
    if (text === '') return;
    this.onMessage?.(text);
    if (this.output.push(text) > KEPT_LINES) this.output.shift();
  }
}
