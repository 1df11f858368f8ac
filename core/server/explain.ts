import type { Explanation } from '../access/explanation';
import { Guard } from '../access/guard';
import { isFsError } from '../fs/errors';
import type { Caller } from '../fs/file-system';
import { loadHandleSecret } from './handle-secret';
import { hasExpired, type Binding } from './keys/bindings';
import { conductOf } from './settings';
import { openSource, type Source, type Surroundings } from './sources';

export interface Question {
  caller: Caller;
  /** Of the key that the caller's `peer` names. */
  key?: Binding;
  path: string;
}

/** Asks a guard like the server's own, so that the answer cannot differ from what is enforced. */
export async function explainAccess(
  source: Source,
  { caller, key, path }: Question,
  surroundings: Surroundings,
): Promise<Explanation> {
  const secret = await loadHandleSecret(surroundings.stateDirectory);
  const opened = await openSource(source, key !== undefined, surroundings);
  try {
    const conduct = conductOf(opened.settings ?? new Map<string, string>());
    const termsOf = (): Binding | undefined => (key && !hasExpired(key) ? key : undefined);
    return await new Guard({ ...surroundings, ...opened, conduct, secret, termsOf }).explain(caller, Buffer.from(path));
  } catch (error) {
    if (!isFsError(error)) throw error;
    return { access: 'none', reasons: [error.message], may: [] };
  } finally {
    await opened.close();
  }
}
