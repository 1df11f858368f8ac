import { fromByteString, toByteString, type ByteString } from '../fs/byte-string';
import { FsError } from '../fs/errors';
import type { Entry, Handle } from '../fs/file-system';
import { Recent } from '../fs/recent';
import { depthOf } from './boundaries';
import { normalNames } from './paths';
import type { Visit } from './visit';

const MAX_REMEMBERED = 50_000;

/** The option `link_relative`. It takes a link's depth, which its handle does not tell, so folders are remembered. */
export class RelativeLinks {
  private readonly folders = new Recent<ByteString, Handle>(MAX_REMEMBERED);

  /** Notes a sealed entry of the visited directory. */
  note(visit: Visit, { handle, attributes }: Entry): void {
    if (!visit.grant.relativeLinks || attributes.type !== 'symlink') return;
    this.folders.set(toByteString(handle), Buffer.from(visit.handle));
  }

  async rewrite(visit: Visit, link: Handle, target: Buffer): Promise<Buffer> {
    const text = toByteString(target);
    if (!visit.grant.relativeLinks || !text.startsWith('/')) return target;
    const folder = this.folders.get(toByteString(link));
    // This makes the client look the name up again.
    if (!folder) throw new FsError('STALE');
    const inExport = await depthOf(visit, { handle: folder, attributes: await visit.fs.getattr(visit.caller, folder) });
    const depth = normalNames(visit.share.exported.path).length + inExport;
    return fromByteString('../'.repeat(depth) + text.replace(/^\/+/, '') || '.');
  }
}
