import { NFS_PORT } from '../../nfs/protocol';
import { runDaemon } from './daemon';
import { startNfsd } from './nfsd';

runDaemon({
  name: 'gvfs.nfsd',
  description:
    'Passes NFS calls on to an NFS server or to another gvfs.nfsd, with access control and an optional cache.',
  versions: ['2', '3'],
  port: 10_001,
  nextPort: NFS_PORT,
  start: startNfsd,
});
