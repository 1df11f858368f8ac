import { runDaemon } from './daemon';
import { startMountd } from './mountd';

runDaemon({
  name: 'gvfs.mountd',
  description:
    'Passes mount requests on to a mount daemon or to another gvfs.mountd. The flags for caching and polling are ' +
    'accepted, and matter only to gvfs.nfsd.',
  versions: ['1', '2', '3'],
  port: 10_002,
  start: startMountd,
});
