import type { AttributeChanges, Attributes } from '../../fs/attributes';
import { FsError, isFsError, unless, type FsErrorCode } from '../../fs/errors';
import type { Handle } from '../../fs/file-system';
import { writeFully } from '../../fs/transfer';
import {
  conflict,
  contentBytes,
  hasVersion,
  versionOf,
  type Change,
  type Content,
  type Extent,
  type KnownFile,
  type Outcome,
} from './change';
import type { Settings, Update } from './operation';
import { pipeline } from './pipeline';
import { attributesIfAlive, isGone, isRefusal, knownFile, type ReplayContext } from './replay-context';
import { checksumOverwritten, CHUNK_BYTES, unfinishedWork } from './resume';

const WRITE_ROUNDS = 3;

async function setAttributes(
  { fs, caller }: ReplayContext,
  file: Handle,
  changes: AttributeChanges,
): Promise<Attributes> {
  return (await fs.setattr(caller, file, changes)).after ?? fs.getattr(caller, file);
}

/** A verifier that differs from the commit's means that the server restarted and may have lost that write. */
async function writeDurably(context: ReplayContext, file: Handle, content: Content, extents: Extent[]): Promise<void> {
  // One stable write spares the commit.
  const stability =
    extents.length === 1 && contentBytes({ extents }) <= Math.min(CHUNK_BYTES, context.maxWrite) ? 'file' : 'unstable';
  for (let round = 0; round < WRITE_ROUNDS; round++) {
    const verifiers = new Set<string>();
    await pipeline(extents, context.maxWrite, async ({ offset, length }) => {
      const data = await content.read(offset, length);
      for (const verifier of await writeFully(context, file, offset, data, stability))
        verifiers.add(verifier.toString('hex'));
    });
    if (verifiers.size === 0) return;
    verifiers.delete((await context.fs.commit(context.caller, file)).verifier.toString('hex'));
    if (verifiers.size === 0) return;
  }
  throw new FsError('JUKEBOX', 'the server keeps restarting during the upload');
}

/** Undefined where the file holds work that is not ours. */
async function extentsToWrite(
  context: ReplayContext,
  { token, retry }: Change,
  content: Content,
  file: KnownFile,
  found: Attributes,
): Promise<Extent[] | undefined> {
  const receipt = retry ? context.ledger.get(token) : undefined;
  const started = receipt?.status === 'started' ? receipt : undefined;
  if (!hasVersion(found, file.version)) {
    if (!started) return undefined;
    return unfinishedWork(context, file.handle, content, { ...started, size: Number(found.size) });
  }
  if (!started) {
    // A file that we may write but not read gives no checksums; only resuming needs them.
    const overwritten = await unless(checksumOverwritten(context, file.handle, content), 'ACCES');
    context.ledger.put(token, { status: 'started', overwritten: overwritten ?? Buffer.alloc(0) });
  }
  return content.extents;
}

/** The first step moves the version, under a guard, so that only one of two clients that saw it goes on. */
async function takeFile(context: ReplayContext, file: Handle, found: Attributes, keep: number): Promise<void> {
  const { fs, caller, exclusively } = context;
  if (keep < found.size) await fs.setattr(caller, file, { size: BigInt(keep) }, found.ctime);
  else if (!exclusively) await fs.setattr(caller, file, { atime: 'now', mtime: 'now' }, found.ctime);
}

async function writeContent(context: ReplayContext, file: Handle, content: Content, extents: Extent[]): Promise<void> {
  await writeDurably(context, file, content, extents);
  const last = content.extents.at(-1);
  const reached = Math.max(content.keep, last ? last.offset + last.length : 0);
  if (reached < content.size) await setAttributes(context, file, { size: BigInt(content.size) });
}

/** Only a file's owner can give it the client's mtime. For anyone else the server's own time does as well. */
async function finishContent(
  context: ReplayContext,
  file: Handle,
  settings: Settings,
): Promise<{ attributes: Attributes; unapplied?: FsErrorCode }> {
  try {
    return { attributes: await setAttributes(context, file, settings) };
  } catch (error) {
    if (!isRefusal(error) || isGone(error)) throw error;
    const mattered = (settings.mode ?? settings.uid ?? settings.gid) !== undefined;
    return { attributes: await context.fs.getattr(context.caller, file), unapplied: mattered ? error.code : undefined };
  }
}

async function updateContent(
  context: ReplayContext,
  change: Change,
  content: Content,
  update: Update,
): Promise<Outcome> {
  const { fs, caller } = context;
  const file = knownFile(context, update.node);
  const { handle } = file;
  const found = await attributesIfAlive(context, handle);
  if (!found) return conflict('gone');
  const extents = await extentsToWrite(context, change, content, file, found);
  if (!extents) return conflict('changed');
  const resumed = !hasVersion(found, file.version);
  try {
    if (!resumed) await takeFile(context, handle, found, content.keep);
    await writeContent(context, handle, content, extents);
  } catch (error) {
    if (isFsError(error, 'NOT_SYNC')) return conflict('changed');
    if (!isRefusal(error) || isGone(error)) throw error;
    return { status: 'refused', code: error.code, version: versionOf(await fs.getattr(caller, handle)) };
  }
  const { attributes, unapplied } = await finishContent(context, handle, update.settings);
  if (attributes.nlink === 0) return conflict('gone');
  return { status: 'done', current: true, resumed, unapplied, file: { handle, attributes } };
}

async function updateSettings(context: ReplayContext, { node, settings }: Update, retry: boolean): Promise<Outcome> {
  const { handle, version } = knownFile(context, node);
  let current = false;
  let changes: AttributeChanges = settings;
  if (version && settings.mtime !== undefined) {
    const found = await context.fs.getattr(context.caller, handle);
    const alreadySet = retry && found.size === version.size && found.mtime / 1000n === settings.mtime / 1000n;
    current = alreadySet || hasVersion(found, version);
    // Our time on somebody's newer content would hide their edit from make and from other clients.
    if (!current) changes = { ...settings, mtime: undefined };
  }
  const onlyTimes = (settings.mode ?? settings.uid ?? settings.gid) === undefined;
  const attributes = await setAttributes(context, handle, changes).catch((error: unknown) => {
    // `touch` by somebody who may write the file but does not own it.
    if (!onlyTimes || !isFsError(error, 'PERM', 'ACCES')) throw error;
    return setAttributes(context, handle, { atime: 'now', mtime: 'now' });
  });
  return { status: 'done', current, file: { handle, attributes } };
}

export async function applyUpdate(context: ReplayContext, change: Change, update: Update): Promise<Outcome> {
  try {
    return await (change.content
      ? updateContent(context, change, change.content, update)
      : updateSettings(context, update, change.retry));
  } catch (error) {
    if (!isGone(error)) throw error;
    return change.content ? conflict('gone') : { status: 'done', current: false };
  }
}
