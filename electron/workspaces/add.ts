import { toFailure } from '../../core/agent/messages';
import { UserError } from '../../core/fs/user-error';
import type { AgentLink } from '../agent-link';
import type { RequestParams, RequestResult } from '../shared/schema';
import { fullPath, givenKey, required } from './input';

type Problem = NonNullable<RequestResult<'addWorkspace'>>;

/** Adds and mounts. A workspace that will not mount is taken back, so that the wizard can be mended and sent again. */
export async function addWorkspace(
  agent: AgentLink,
  form: RequestParams<'addWorkspace'>,
): Promise<Problem | undefined> {
  const { workspaces } = await agent.call('status', {});
  let field: Problem['field'] = 'name';
  try {
    const name = required(form.name, 'Give the workspace a name.');
    if (workspaces.some((other) => other.name === name)) {
      throw new UserError('usage', 'Another workspace has this name. Choose a different one.');
    }
    field = 'folder';
    const mountPoint = fullPath(required(form.folder, 'Choose where the files should appear.'));
    field = undefined;
    await agent.call('add', {
      ...form.tuning,
      name,
      url: form.url,
      mountPoint,
      key: form.key && (await givenKey(form.key)),
    });
    await agent.call('mount', { name }).catch(async (error: unknown) => {
      await agent.call('remove', { name });
      throw error;
    });
    return undefined;
  } catch (error) {
    const failure = toFailure(error);
    return { field: failure.kind === 'mount' || failure.kind === 'busy' ? 'folder' : field, failure };
  }
}
