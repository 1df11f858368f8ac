import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { closeSync, constants, fstatSync, openSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../../fs/errors';
import type { Log } from '../../fs/log';
import { UserError } from '../../fs/user-error';
import { printable } from '../output';

type Level = keyof Log;

export interface LogSink {
  /** Where the lines go, for people. */
  place: string;
  write(level: Level, line: string): void;
}

const STDERR = 2;
const LOG_FOLDER = process.platform === 'win32' ? tmpdir() : '/var/tmp';
const PRIORITIES: Record<Level, string> = { debug: 'debug', info: 'info', warn: 'warning', error: 'err' };
const MAX_UNWRITTEN_BYTES = 1 << 20;
const LOGGER_TIMEOUT_MS = 5000;

function descriptorSink(descriptor: number, place: string, name: string): LogSink {
  return {
    place,
    write(level, line) {
      try {
        writeSync(descriptor, `${new Date().toISOString()} ${name}[${process.pid}] ${level}: ${line}\n`);
      } catch {
        // A full disk or a closed terminal costs log lines, and must not stop the proxy.
      }
    },
  };
}

export function standardErrorSink(name: string): LogSink {
  return descriptorSink(STDERR, 'standard error', name);
}

/** Anyone may put a link or a pipe under this name, so only a plain file that is ours alone will do. */
function openOwnFile(path: string): number | undefined {
  const { O_APPEND, O_CREAT, O_NOFOLLOW, O_NONBLOCK, O_WRONLY } = constants;
  try {
    const descriptor = openSync(path, O_WRONLY | O_APPEND | O_CREAT | O_NOFOLLOW | O_NONBLOCK, 0o600);
    const found = fstatSync(descriptor);
    if (found.isFile() && found.nlink === 1 && found.uid === (process.geteuid?.() ?? found.uid)) return descriptor;
    closeSync(descriptor);
  } catch {
    // The caller takes another name.
  }
  return undefined;
}

function fileSink(name: string): LogSink {
  const usual = join(LOG_FOLDER, `${name}.log`);
  const descriptor = openOwnFile(usual);
  if (descriptor !== undefined) return descriptorSink(descriptor, usual, name);
  const other = join(LOG_FOLDER, `${name}.${randomBytes(6).toString('hex')}.log`);
  try {
    return descriptorSink(openSync(other, 'ax', 0o600), other, name);
  } catch (error) {
    const what = `There is no syslog, and no log can be made in ${LOG_FOLDER} (${messageOf(error)}).`;
    throw new UserError('config', `${what} Make the folder writable, or stay in the foreground with -F.`);
  }
}

/** Node cannot write to syslog's kind of socket, so the lines go through logger(1). */
function loggerArguments(name: string, level: Level): string[] {
  const everywhere = ['-t', `${name}[${process.pid}]`, '-p', `daemon.${PRIORITIES[level]}`];
  return process.platform === 'linux' ? [...everywhere, '--socket-errors=on', '--size=8192'] : everywhere;
}

function syslogSink(name: string): LogSink {
  const loggers = new Map<Level, ChildProcess>();
  const start = (level: Level): ChildProcess => {
    const logger = spawn('logger', loggerArguments(name, level), { stdio: ['pipe', 'ignore', 'ignore'] });
    const forget = (): boolean => loggers.delete(level);
    logger
      .on('error', forget)
      .on('exit', forget)
      .stdin.on('error', () => undefined);
    loggers.set(level, logger);
    return logger;
  };
  return {
    place: 'syslog',
    write(level, line) {
      const { stdin } = loggers.get(level) ?? start(level);
      if (stdin && stdin.writableLength < MAX_UNWRITTEN_BYTES) stdin.write(`${line}\n`);
    },
  };
}

/** Syslog if it takes a first line, else a file. */
export function systemSink(name: string): LogSink {
  const first = spawnSync('logger', loggerArguments(name, 'info'), { input: 'Starting\n', timeout: LOGGER_TIMEOUT_MS });
  return first.status === 0 ? syslogSink(name) : fileSink(name);
}

function showable(_key: string, value: unknown): unknown {
  return value instanceof Error ? value.message : typeof value === 'bigint' ? String(value) : value;
}

/** One line for each entry, with its fields as JSON. */
export function logTo(sink: LogSink, { debug }: { debug: boolean }): Log {
  const at =
    (level: Level): Log[Level] =>
    (fields, message) =>
      sink.write(level, printable(`${message} ${JSON.stringify(fields, showable)}`));
  return { debug: debug ? at('debug') : () => undefined, info: at('info'), warn: at('warn'), error: at('error') };
}
