import { describeContract } from '../contract/suite';
import { SHADOW, Site } from './site';

const clientFlags = { 'forwarding over UDP': '', 'with a write-back cache': '-A -D -W -c %cache -T 5' };

for (const [name, flags] of Object.entries(clientFlags)) {
  describeContract(`gvfs.nfsd, ${name}`, async () => {
    const site = await Site.start();
    const server = await site.pair(site.ganesha, '-t udp -I server');
    const front = flags ? await site.pair(server, `-t udp ${flags}`) : server;
    const { fs, root } = await site.mount(front, { transport: 'udp' });
    return { fs, root, caller: SHADOW, close: site.close };
  });
}
