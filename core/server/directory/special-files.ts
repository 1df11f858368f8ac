import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import type { ByteString } from '../../fs/byte-string';
import { unless } from '../../fs/errors';
import type { SpecialFile } from '../../fs/file-system';
import type { Pin } from './pin';
import { runTool, system } from './system';

/**
 * Node has no mknod, and neither a program's arguments nor a socket's address can hold every name. So the file is
 * made under a plain name and linked to the real one, which also fails properly if that is taken.
 */
export async function makeSpecialFile(directory: Pin, name: ByteString, file: SpecialFile): Promise<void> {
  const draft = `.gridmount-${randomBytes(8).toString('hex')}`;
  const draftPath = `${directory.sharedPath}/${draft}`;
  const socket = file.type === 'socket' ? createServer((connection) => connection.destroy()) : undefined;
  try {
    if (socket) await once(socket.listen(draftPath), 'listening');
    else if ('device' in file) {
      const { major, minor } = file.device;
      await runTool('mknod', ['-m', '0', draftPath, file.type === 'block' ? 'b' : 'c', `${major}`, `${minor}`]);
    } else await runTool('mkfifo', ['-m', '0', draftPath]);
    await system.link(directory.child(draft), directory.child(name));
  } finally {
    socket?.close();
    await unless(system.unlink(directory.child(draft)));
  }
}
