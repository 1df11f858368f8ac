import { join } from 'node:path';
import { type AgentClient, connectAgent } from '../agent/client';
import { type FailureKind, UserError } from '../fs/user-error';
import { answeringPrompts } from './prompts';

/** Starts the agent if it is not running. Its script is built beside this one. */
export async function withAgent<T>(use: (agent: AgentClient) => Promise<T>): Promise<T> {
  const agent = await connectAgent({ start: { execPath: process.execPath, script: join(__dirname, 'agent.js') } });
  try {
    return await use(answeringPrompts(agent));
  } finally {
    agent.close();
  }
}

/** The agent's messages also show in the app, so the options that get round a failure are added here. */
export async function withHints<T>(work: Promise<T>, hints: Partial<Record<FailureKind, string>>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    if (!(error instanceof UserError) || !hints[error.kind]) throw error;
    throw new UserError(error.kind, `${error.message} ${hints[error.kind]}`, { cause: error });
  }
}
