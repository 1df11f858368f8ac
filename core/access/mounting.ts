import { FsError, unless } from '../fs/errors';
import type { Caller, ExportedPath, Handle } from '../fs/file-system';
import { hasRightPort, type Decision } from './admission';
import type { Gate } from './gate';
import { listedClients } from './share-policy';
import type { Holder } from './shares';

export type Verdict = Holder & Decision;

/** The export that answers for a path, and its answer. Undefined if none holds the path. */
export async function verdictOn(gate: Gate, caller: Caller, path: Buffer): Promise<Verdict | undefined> {
  let nearest: Verdict | undefined;
  for (const holder of gate.shares.holding(path)) {
    const verdict = { ...holder, ...(await gate.admission.decide(caller, holder.share)) };
    if (!verdict.abstains) return verdict;
    nearest ??= verdict;
  }
  return nearest;
}

/** The path in UTF-8, if it leads to a share that takes the caller's names for another character set. */
export async function spelledForServer(gate: Gate, caller: Caller, path: Buffer): Promise<Buffer> {
  if (path.every((byte) => byte < 0x80)) return path;
  for (const charset of new Set(gate.shares.all.flatMap(({ exported }) => exported.traits?.charsets ?? []))) {
    const converted = charset.toServer(path);
    if (converted && (await verdictOn(gate, caller, converted))?.grant?.charset === charset) return converted;
  }
  return path;
}

/** Why the verdict gives the caller no first handle, or undefined if it does. */
export function obstacleTo({ grant, share, names, reasons }: Verdict, { peer }: Caller): string | undefined {
  if (!grant) return reasons[0];
  if (grant.access === 'none') return 'the option noaccess';
  if (!hasRightPort(grant, peer)) return 'the option secure asks for a source port below 1024';
  return names.length > 0 && share.exported.traits?.noSubfolders ? 'the option nosub' : undefined;
}

/** Walks from the share's root as the caller, so that every folder on the way must let them pass. */
export async function walk(gate: Gate, caller: Caller, { share, names }: Holder): Promise<Handle> {
  let handle = share.seal.wrap(share.root);
  for (const name of names) handle = (await gate.lookup(caller, handle, name, 'server')).handle;
  return handle;
}

/** The handle of whatever is at a path in the server's spelling, for a caller who has none yet. */
export async function firstHandle(gate: Gate, caller: Caller, path: Buffer, mayBeNew: boolean): Promise<Handle> {
  const { conduct, log } = gate.options;
  const verdict = await verdictOn(gate, caller, path);
  const { address, port, keyId } = caller.peer ?? {};
  const fields = { address, port, keyId, path: path.toString() };
  const obstacle = !mayBeNew ? 'new mounts are rejected' : verdict && obstacleTo(verdict, caller);
  if (!verdict || obstacle) {
    log.warn({ ...fields, exported: verdict !== undefined, reason: obstacle }, 'Refused a mount');
    throw new FsError(obstacle ? 'ACCES' : 'NOENT');
  }
  const handle = await walk(gate, caller, verdict);
  if (conduct?.verbose) log.info({ ...fields, reasons: verdict.reasons }, 'Allowed a mount');
  return handle;
}

/** MOUNT's credential says nothing of the one that the client will use for NFS. */
function withCredential({ uid, gid, groups, peer, signal }: Caller): Caller {
  return { uid, gid, groups, peer, signal };
}

/** A host that only `sec=none` admits may mount as well. */
async function mounter(gate: Gate, caller: Caller, path: Buffer): Promise<Caller> {
  const verdict = await verdictOn(gate, caller, path);
  const unauthenticated = { ...caller, unauthenticated: true };
  return !verdict?.grant && verdict?.share.exported.traits?.modes.includes('none') ? unauthenticated : caller;
}

export async function mountThrough(gate: Gate, sender: Caller, asked: Buffer): Promise<Handle> {
  const { canonical, conduct, isRenewal } = gate.options;
  const spelled = await spelledForServer(gate, withCredential(sender), asked);
  const path = (await canonical?.(spelled)) ?? spelled;
  const caller = await mounter(gate, withCredential(sender), path);
  const mayBeNew = !conduct?.rejectMounts || (isRenewal?.(caller, asked) ?? false);
  const handle = await firstHandle(gate, caller, path, mayBeNew);
  const visit = await gate.enter(caller, handle, 'glance');
  if (visit.grant.access === 'none') throw new FsError('ACCES');
  if (!visit.isAtRoot && (await visit.fs.getattr(visit.caller, visit.handle)).type !== 'directory') {
    throw new FsError('NOTDIR');
  }
  return handle;
}

/** What showmount lists. The holder of a key never sees more than the key may mount. */
export async function exportsThrough(gate: Gate, sender: Caller): Promise<ExportedPath[]> {
  const caller = withCredential(sender);
  const info = gate.options.conduct?.showmountInfo;
  const showsAll = info === 'full' && caller.peer?.keyId === undefined;
  const offered: ExportedPath[] = [];
  for (const share of gate.shares.all) {
    const { exported } = share;
    const needsDecision = !showsAll || Boolean(exported.traits?.charsets?.length);
    const grant = needsDecision ? (await unless(gate.admission.decide(caller, share)))?.grant : undefined;
    if (!showsAll && (!grant || grant.access === 'none')) continue;
    const path = grant?.charset?.toClient(exported.path) ?? exported.path;
    offered.push({ path, clients: info === 'none' ? [] : listedClients(exported) });
  }
  return offered;
}
