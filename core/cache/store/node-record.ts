import type { NodeId } from '../../link/extension/operation';
import { fromJson } from './json';
import type { CachedNode, NodeFields } from './node';

export interface NodeRow {
  id: NodeId;
  handle: string | null;
  record: string;
}

/** Every node gets all of its fields in one order, which keeps the code that handles nodes fast. */
export function shaped(id: NodeId, node: NodeFields): CachedNode {
  const { tag, type, mode, nlink, uid, gid, size, atime, mtime, ctime, fsid, device, target, madeHere, verifier } =
    node;
  const { handle, version, serverCtime, generation, checked, listed, large, access } = node;
  // prettier-ignore
  return {
    id, tag, type, mode, nlink, uid, gid, size, atime, mtime, ctime, fsid, device, target, madeHere, verifier,
    handle, version, serverCtime, generation, checked, listed, large, access,
  } satisfies Record<keyof CachedNode, unknown>;
}

export function decodeNode(row: NodeRow): CachedNode {
  return Object.assign(shaped(row.id, fromJson(row.record)), { handle: row.handle ?? undefined });
}

/** What `toJson` gives without the id and handle, in a third of the time. Only `target` can need escaping. */
export function encodeNode(node: NodeFields): string {
  const { device, target, madeHere, verifier, version, serverCtime, listed, large, access } = node;
  let text =
    `{"tag":"${node.tag}","type":"${node.type}","mode":${node.mode},"nlink":${node.nlink},"uid":${node.uid},` +
    `"gid":${node.gid},"size":"${node.size}","atime":"${node.atime}","mtime":"${node.mtime}",` +
    `"ctime":"${node.ctime}","fsid":"${node.fsid}","generation":${node.generation},"checked":${node.checked}`;
  if (device) text += `,"device":${JSON.stringify(device)}`;
  if (target !== undefined) text += `,"target":${JSON.stringify(target)}`;
  if (madeHere) text += ',"madeHere":true';
  if (verifier !== undefined) text += `,"verifier":"${verifier}"`;
  if (version) text += `,"version":{"size":"${version.size}","mtime":"${version.mtime}"}`;
  if (serverCtime !== undefined) text += `,"serverCtime":"${serverCtime}"`;
  if (listed !== undefined) text += `,"listed":${listed}`;
  if (large !== undefined) text += `,"large":${large}`;
  if (access !== undefined) text += `,"access":${access}`;
  return `${text}}`;
}
