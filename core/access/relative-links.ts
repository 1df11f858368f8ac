import { fromByteString, toByteString, type ByteString } from '../fs/byte-string';
import { FsError } from '../fs/errors';
import type { Entry, Handle } from '../fs/file-system';
import { depthOf } from './boundaries';
import { normalNames } from './paths';
import type { Visit } from './visit';

const MAX_REMEMBERED = 50_000;

/** The option `link_relative`. It takes a link's depth, which its handle does not tell, so folders are remembered. */
export class RelativeLinks {
  private newer = new Map<ByteString, Handle>();
  private older = new Map<ByteString, Handle>();

  /** Notes a sealed entry of the visited directory. */
  note(visit: Visit, { handle, attributes }: Entry): void {
    if (!visit.grant.relativeLinks || attributes.type !== 'symlink') return;
    if (this.newer.size >= MAX_REMEMBERED) [this.older, this.newer] = [this.newer, new Map<ByteString, Handle>()];
    this.newer.set(toByteString(handle), Buffer.from(visit.handle));
  }

  async rewrite(visit: Visit, link: Handle, target: Buffer): Promise<Buffer> {
    const text = toByteString(target);
    if (!visit.grant.relativeLinks || !text.startsWith('/')) return target;
    const folder = this.newer.get(toByteString(link)) ?? this.older.get(toByteString(link));
    // This makes the client look the name up again.
    if (!folder) throw new FsError('STALE');
    const inExport = await depthOf(visit, { handle: folder, attributes: await visit.fs.getattr(visit.caller, folder) });
    const depth = normalNames(visit.share.exported.path).length + inExport;
    return fromByteString('../'.repeat(depth) + text.replace(/^\/+/, '') || '.');
  }
}
