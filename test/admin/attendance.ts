import { randomBytes } from 'node:crypto';
import { onTestFinished } from 'vitest';
import type { Identity } from '../../core/fs/file-system';
import { dial } from '../../core/link/dial';
import { ExtensionClient } from '../../core/link/extension/client';
import { Workbench } from '../contract/workbench';

/** Mounts a path over TCP and opens a session, until the test ends. */
export async function attend(port: number, path: string, caller: Identity, key?: Buffer) {
  const remote = await dial({ scheme: 'gridmount', host: '127.0.0.1', port, path }, { key, identity: caller });
  onTestFinished(() => remote.close());
  const extension = new ExtensionClient(remote.channel, caller);
  const id = () => randomBytes(16).toString('hex');
  await extension.hello({ client: id(), run: id(), root: remote.root });
  /** Never resolves: only the server can end it. */
  async function holdPoll() {
    for (let since = 0; ;) since = (await extension.poll({ since, periodMilliseconds: 3_600_000 })).cursor;
  }
  return Object.assign(new Workbench({ ...remote, caller }), { remote, extension, holdPoll });
}
