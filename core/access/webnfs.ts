import { fromByteString, toByteString } from '../fs/byte-string';
import { FsError, unless } from '../fs/errors';
import type { Caller, Entry } from '../fs/file-system';
import type { Gate } from './gate';
import { firstHandle, spelledForServer } from './mounting';
import { absolutePath, normalNames } from './paths';

/** RFC 2055: a path that starts with this byte is the server's own, and any other is taken from a URL. */
const NATIVE_PATH = 0x80;

function decodeUrlPath(path: Buffer): Buffer {
  if ((path[0] ?? 0) > NATIVE_PATH) throw new FsError('IO', 'the path is of an unknown kind');
  const decode = (_escape: string, hex: string): string => {
    if (/^2f$/i.test(hex)) throw new FsError('NOENT');
    return String.fromCharCode(parseInt(hex, 16));
  };
  return fromByteString(toByteString(path).replace(/%([0-9a-f]{2})/gi, decode));
}

/** Symlinks on the way are followed, and one at the end is the client's to follow. */
async function wholePath(gate: Gate, caller: Caller, path: Buffer): Promise<Buffer> {
  const start = toByteString(path).startsWith('/') ? undefined : gate.publicShare?.realPath;
  const spelled = await spelledForServer(
    gate,
    caller,
    Buffer.concat([...(start ? [start] : []), Buffer.from('/'), path]),
  );
  const names = normalNames(spelled);
  const folder = absolutePath(names.slice(0, -1));
  return absolutePath([...normalNames((await gate.options.canonical?.(folder)) ?? folder), ...names.slice(-1)]);
}

/** A lookup in the public handle: of a whole path, from the `public` share or else from `/`. It is a mount in effect. */
export async function lookUpPublic(gate: Gate, caller: Caller, asked: Buffer): Promise<Entry> {
  const isNative = asked[0] === NATIVE_PATH;
  const path = await wholePath(gate, caller, isNative ? asked.subarray(1) : decodeUrlPath(asked));
  const handle = await firstHandle(gate, caller, path, !gate.options.conduct?.rejectMounts);
  const visit = await gate.enter(caller, handle, 'read');
  const attributes = visit.attributes(await visit.fs.getattr(visit.caller, visit.handle));
  const index = isNative || attributes.type !== 'directory' ? undefined : visit.share.exported.traits?.index;
  return (index && (await unless(gate.lookup(caller, handle, index, 'server'), 'NOENT'))) ?? { handle, attributes };
}
