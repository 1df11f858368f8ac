import { fromByteString } from '../../fs/byte-string';
import type { ListedEntry, Listing, ListRequest, Name } from '../../fs/file-system';
import { DOT, DOT_DOT } from '../../fs/names';
import { attributesOf, localHandle, ROOT, type CachedNode } from '../store/node';
import type { Tree } from '../store/tree';

/** Cookies 1 and 2 are those of `.` and `..`. */
const DOT_COOKIES = 2;
const NO_VERIFIER = Buffer.alloc(8);

export function parentOf(tree: Tree, directory: CachedNode): CachedNode {
  const place = directory.id === ROOT ? undefined : tree.placeOf(directory.id);
  return (place && tree.find(place.directory)) ?? directory;
}

/** One page of a directory whose names are all cached. */
export function listCached(tree: Tree, directory: CachedNode, { cookie, limit, detailed }: ListRequest): Listing {
  const entry = (name: Name, id: number, at: number): ListedEntry => {
    const node = detailed ? tree.get(id) : undefined;
    if (!node) return { name, fileId: BigInt(id), cookie: BigInt(at) };
    return { name, fileId: BigInt(id), cookie: BigInt(at), handle: localHandle(node), attributes: attributesOf(node) };
  };
  const after = Number(cookie);
  const dots =
    after < DOT_COOKIES ? [entry(DOT, directory.id, 1), entry(DOT_DOT, parentOf(tree, directory).id, 2)] : [];
  const entries = dots.slice(after, after + limit);
  const room = limit - entries.length;
  const children = tree.children(directory.id, Math.max(0, after - DOT_COOKIES), room + 1);
  for (const child of children.slice(0, room)) {
    entries.push(entry(fromByteString(child.name), child.node, child.cookie + DOT_COOKIES));
  }
  const eof = children.length <= room && after + limit >= DOT_COOKIES;
  return { entries, eof, verifier: NO_VERIFIER, attributes: attributesOf(directory) };
}
