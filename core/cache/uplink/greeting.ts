import type { Attributes } from '../../fs/attributes';
import { Access, type Handle, type Identity, type Usage } from '../../fs/file-system';
import { accessByMode } from '../../fs/permissions';
import type { Endpoint } from '../../fs/transfer';
import { ExtensionClient } from '../../link/extension/client';
import type { Hello } from '../../link/extension/protocol';
import type { Remote } from '../../link/remote';
import type { ServerFacts } from '../store/facts';

/** A connection that is ready for use. */
export interface Connection extends Endpoint {
  root: Handle;
  rootAttributes: Attributes;
  server: ServerFacts;
  usage: Usage;
  /** Absent with a plain NFS server. */
  proxy?: { client: ExtensionClient; changeLog: string };
}

const SMALLEST_TRANSFER = 512;
const NEARBY_MS = 15;

/** Learns all that the cache needs to know of the server, in one round trip. */
export async function greet({ fs, channel, readOnly }: Remote, caller: Identity, hello: Hello): Promise<Connection> {
  const client = new ExtensionClient(channel, caller);
  const { root } = hello;
  const start = performance.now();
  const [welcome, rootAttributes, granted, capabilities, limits, usage] = await Promise.all([
    client.hello(hello),
    fs.getattr(caller, root),
    fs.access(caller, root, Access.all),
    fs.fsinfo(caller, root),
    fs.pathconf(caller, root),
    fs.fsstat(caller, root),
  ]);
  client.compresses = performance.now() - start > NEARBY_MS;
  const told = welcome?.standing ?? { ...caller, privileged: caller.uid === 0, readOnly: false };
  const standing = { ...told, readOnly: told.readOnly || readOnly === true };
  const expected = accessByMode(standing, rootAttributes) | Access.modify;
  return {
    fs,
    caller,
    maxRead: Math.max(capabilities.maxRead, SMALLEST_TRANSFER),
    maxWrite: Math.max(capabilities.maxWrite, SMALLEST_TRANSFER),
    root,
    rootAttributes,
    usage,
    server: { standing, capabilities, limits, modesApply: welcome !== undefined || (granted & expected) === expected },
    proxy: welcome && { client, changeLog: welcome.changeLog },
  };
}
