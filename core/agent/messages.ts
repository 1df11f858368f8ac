import type { Socket } from 'node:net';
import * as z from 'zod';
import { messageOf } from '../fs/errors';
import { UserError } from '../fs/user-error';
import { type Failure, failureSchema, statusSchema } from './schema';

/** The control socket carries one JSON message a line. The agent speaks first, to give this number. */
export const PROTOCOL_VERSION = 1;

export const clientMessageSchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('call'), id: z.number(), method: z.string(), params: z.unknown() }),
  z.object({ type: z.literal('watch') }),
]);

export const agentMessageSchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('hello'), version: z.number() }),
  z.object({ type: z.literal('result'), id: z.number(), result: z.unknown() }),
  z.object({ type: z.literal('failure'), id: z.number(), failure: failureSchema }),
  z.object({ type: z.literal('status'), status: statusSchema }),
]);

export type ClientMessage = z.infer<typeof clientMessageSchema>;
export type AgentMessage = z.infer<typeof agentMessageSchema>;

const MAX_MESSAGE_LENGTH = 64 << 20;

export function send(socket: Socket, message: ClientMessage | AgentMessage): void {
  if (socket.writable) socket.write(`${JSON.stringify(message)}\n`);
}

function parseLine<T>(line: string, schema: z.ZodType<T>): T | undefined {
  try {
    return schema.parse(JSON.parse(line));
  } catch {
    return undefined;
  }
}

/** Anything that the schema does not describe ends the connection. */
export function receive<T>(socket: Socket, schema: z.ZodType<T>, onMessage: (message: T) => void): void {
  let unfinished = '';
  socket.setEncoding('utf8');
  socket.on('error', () => socket.destroy());
  socket.on('data', (chunk: string) => {
    const lines = chunk.split('\n');
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() ?? '';
    if (unfinished.length > MAX_MESSAGE_LENGTH) socket.destroy();
    for (const line of lines) {
      const message = parseLine(line, schema);
      if (message === undefined) socket.destroy();
      else if (!socket.destroyed) onMessage(message);
    }
  });
}

export function describeIssues(error: z.ZodError): string {
  return error.issues.map(({ path, message }) => (path.length ? `${path.join('.')}: ${message}` : message)).join('; ');
}

export function toFailure(error: unknown): Failure {
  return { kind: error instanceof UserError ? error.kind : 'internal', message: messageOf(error) };
}
