import { parseWorkspaceUrl } from '../../core/link/address';
import { dial } from '../../core/link/dial';
import { describeContract } from '../contract/suite';
import { LOOPBACK, ROOT } from '../rpc/fixtures';
import { startGanesha } from '../support/ganesha';
import { serveFolder } from './fixtures';

async function subjectAt(url, stopServer) {
  const remote = await dial(parseWorkspaceUrl(url), { identity: ROOT }).catch(async (error) => {
    await stopServer();
    throw error;
  });
  const close = async () => {
    remote.close();
    await stopServer();
  };
  return { fs: remote.fs, root: remote.root, caller: ROOT, close };
}

describeContract('our NFS client against our server', async () => {
  const server = await serveFolder();
  return subjectAt(`nfs://${LOOPBACK}:${server.port}/export`, server.close);
});

describeContract('our NFS client against Ganesha', async () => {
  const ganesha = await startGanesha();
  return subjectAt(ganesha.url, ganesha.stop);
});
