// Serves a mount, and lets a notification run into a read that it never answers. The test then ends this process.
import { silentLog } from '../../core/fs/log';
import { mountFuse } from '../../core/fuse/mount';
import { openDirectory } from '../../core/server/directory/open-directory';

const [path, stateDirectory, mountPoint, source] = process.argv.slice(2);
const FAR = 4n << 20n;

async function serve() {
  const { fs: real, root } = await openDirectory({ path, stateDirectory, log: silentLog });
  let announce;
  let farReadBegan;
  const farRead = new Promise((resolve) => (farReadBegan = resolve));
  const fs = Object.assign(Object.create(real), {
    trustSeconds: () => 3600,
    subscribe: (listener) => ((announce = listener), () => undefined),
    holdOpen: () => () => undefined,
    async read(caller, file, offset, count) {
      if (offset >= FAR) return new Promise(() => farReadBegan());
      // The notification waits for this read, and does not know of the one that begins meanwhile.
      announce({ kind: 'content', file });
      console.log('reading');
      await farRead;
      return real.read(caller, file, offset, count);
    },
  });
  await mountFuse({ fs, root, mountPoint, source, log: silentLog });
  process.on('SIGUSR2', () => {
    throw new Error('a crash');
  });
  console.log('mounted');
}

void serve();
