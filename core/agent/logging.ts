import pino from 'pino';
import type { Log } from '../fs/log';

const STDERR = 2;
const MAX_UNWRITTEN_BYTES = 1 << 20;

/** Writes JSON lines to the file, or to stderr. GRIDMOUNT_DEBUG adds the debug level. */
export function createLog(file?: string): Log {
  const destination = pino.destination({
    dest: file ?? STDERR,
    sync: true,
    mkdir: true,
    mode: 0o600,
    maxLength: MAX_UNWRITTEN_BYTES,
  });
  // A full disk or a closed pipe costs log lines, and must not stop the program.
  destination.on('error', () => undefined);
  return pino(
    {
      level: process.env.GRIDMOUNT_DEBUG ? 'debug' : 'info',
      base: { pid: process.pid },
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
      serializers: { error: pino.stdSerializers.err },
    },
    destination,
  );
}

/** Adds the same fields to every line. */
export function withFields(log: Log, common: Record<string, unknown>): Log {
  const at =
    (level: keyof Log): Log[keyof Log] =>
    (fields, message) =>
      log[level]({ ...common, ...fields }, message);
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}
