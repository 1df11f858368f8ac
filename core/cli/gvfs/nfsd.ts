import { join } from 'node:path';
import { readExportsFile } from '../../access/exports-file';
import type { Export } from '../../access/policy';
import type { BackedExport } from '../../access/shares';
import type { Log } from '../../fs/log';
import { filesOver } from '../../link/next-hop';
import { withinDatagrams } from '../../nfs/datagram-sizes';
import { NFS } from '../../nfs/protocol';
import { nfsProgram } from '../../nfs/server';
import { nfsV2Program } from '../../nfs/v2/server';
import { createExtension } from '../../server/extension/program';
import { HandleAliases } from '../../server/handle-aliases';
import { loadHandleSecret } from '../../server/handle-secret';
import { backExport, type Source } from './backing';
import { Caches } from './caches';
import type { Service } from './daemon';
import { openEnds, sharedFolder } from './ends';
import type { Flags } from './flags';
import { Front } from './front';
import { Roots } from './roots';
import { Tickets } from './tickets';

/** A handle means something only to one next hop, and only with a cache or only without, so each has its own secret. */
function ownFolder({ port, nextHop, cache }: Flags): string {
  const name = ['nfsd', port, encodeURIComponent(nextHop.host), nextHop.port, cache ? 'caching' : 'forwarding'];
  return join(sharedFolder(), name.join('-'));
}

/** NFS server, then guard, then caches if there are any, then the next hop. */
export async function startNfsd(flags: Flags, log: Log): Promise<Service> {
  const policy = await readExportsFile(flags.exportsFile);
  const ends = await openEnds(flags, { ...NFS, name: 'NFS' }, log);
  const { hop, channel } = ends;
  const next = { host: hop.host, fs: filesOver(channel, hop) };

  const folder = ownFolder(flags);
  const secret = await loadHandleSecret(folder);
  const [tickets, roots] = [await Tickets.open(sharedFolder()), await Roots.open(folder, next)];
  const aliases = await HandleAliases.open(folder, log);
  const caches = flags.cache && (await Caches.open({ flags: flags.cache, hop, log }));
  const source: Source = caches?.source ?? ((_path, root) => ({ fs: next.fs, root }));
  const back = (exported: Export): BackedExport => backExport(exported, roots, source, aliases);
  const front = new Front(policy, { tickets, roots, back, secret, termsOf: ends.termsOf, log });

  const extension = flags.answersPolls ? createExtension(front.fs, folder, log) : undefined;
  const fs = extension?.fs ?? front.fs;
  const inV2 = nfsV2Program(fs, aliases, log);
  const stopListening = await ends.listen(
    [nfsProgram(fs, log), inV2, ...(extension ? [extension.program] : [])],
    [nfsProgram(withinDatagrams(fs), log), inV2],
  );
  return {
    synchronise: async () => caches?.synchronise(),
    reload: async () => front.usePolicy(await readExportsFile(flags.exportsFile)),
    async stop(hurry) {
      await stopListening();
      extension?.close();
      aliases.close();
      channel.close();
      await caches?.close(hurry);
    },
  };
}
