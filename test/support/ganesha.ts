import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Daemon, freePorts, startDaemon, untilReady } from './namespace';
import { makeScratch, removeScratch } from './scratch';
import { waitFor } from './wait';

export interface GaneshaOptions {
  /** The folder to export. Without it, a new one that anyone may write to, removed by `stop`. */
  directory?: string;
  /** Refuses callers that do not use a reserved port. */
  secure?: boolean;
  /** Serves UDP as well as TCP. */
  udp?: boolean;
  /** The only address that may mount. */
  onlyClient?: string;
  /** Caches as it does by default, and also serves NFSv4, where the export is /export. */
  ordinary?: boolean;
}

export interface Ganesha {
  host: string;
  port: number;
  mountPort: number;
  /** The exported folder, which has the same path here and over NFS. Root is not squashed. */
  directory: string;
  /** The export as an nfs:// workspace. */
  url: string;
  /** Kills the server and starts it again on the same ports. */
  restart(): Promise<void>;
  stop(): Promise<void>;
}

const HOST = '127.0.0.1';

// Ganesha insists on a portmapper, and finds it through a socket in /run. With a /run and a network of its own,
// each portmapper leaves port 111 alone and any number of servers can run at once.
const LAUNCH = `
set -e
mount -t tmpfs run /run
mkdir /run/rpcbind /run/ganesha
unshare --net rpcbind -f &
until [ -S /run/rpcbind.sock ]; do sleep 0.05; done
exec ganesha.nfsd -F -f "$1" -L STDOUT
`;

function configuration(ganesha: Pick<Ganesha, 'port' | 'mountPort' | 'directory'>, options: GaneshaOptions): string {
  const access = options.onlyClient
    ? `Access_Type = None; CLIENT { Clients = ${options.onlyClient}; Access_Type = RW; }`
    : 'Access_Type = RW;';
  const protocols = options.ordinary ? '3, 4' : '3';
  // Tests change the folder behind the server's back, so it caches neither listings nor attributes.
  const [listings, attributes] = options.ordinary ? [] : ['MDCACHE { Dir_Chunk = 0; }', 'Attr_Expiration_Time = 0;'];
  // An NFSv4 client takes servers of one name for one server, and uses a single connection for them all.
  const name = `"ganesha-${ganesha.port}"`;
  return `
NFS_CORE_PARAM {
  Protocols = ${protocols}; NFS_Port = ${ganesha.port}; MNT_Port = ${ganesha.mountPort};
  Enable_NLM = false; Enable_RQUOTA = false; Enable_UDP = ${options.udp ?? false};
}
NFSV4 { Graceless = true; RecoveryRoot = "/run/ganesha"; Server_Owner = ${name}; Server_Scope = ${name}; }
NFS_KRB5 { Active_krb5 = false; }
${listings ?? ''}
EXPORT {
  Export_Id = 1; Path = ${JSON.stringify(ganesha.directory)}; Pseudo = /export;
  Protocols = ${protocols}; Transports = TCP, UDP; SecType = sys;
  Squash = No_Root_Squash; PrivilegedPort = ${options.secure ?? false}; ${attributes ?? ''}
  FSAL { Name = VFS; }
  ${access}
}
`;
}

async function launch(configFile: string): Promise<Daemon> {
  const daemon = startDaemon(['sh', '-c', LAUNCH, 'sh', configFile]);
  const initialized = waitFor('Ganesha', () => daemon.output().includes('NFS SERVER INITIALIZED'));
  await untilReady('Ganesha', daemon, initialized);
  return daemon;
}

/** Starts a real NFS-Ganesha. */
export async function startGanesha(options: GaneshaOptions = {}): Promise<Ganesha> {
  const folder = makeScratch();
  const directory = options.directory ?? join(folder, 'export');
  if (!options.directory) {
    mkdirSync(directory);
    chmodSync(directory, 0o777);
  }
  const [port, mountPort] = await freePorts(2);
  const configFile = join(folder, 'ganesha.conf');
  writeFileSync(configFile, configuration({ port, mountPort, directory }, options));
  let daemon = await launch(configFile).catch((error) => {
    removeScratch(folder);
    throw error;
  });
  return {
    host: HOST,
    port,
    mountPort,
    directory,
    url: `nfs://${HOST}:${port}${encodeURI(directory)}?mountport=${mountPort}`,
    async restart() {
      await daemon.kill();
      daemon = await launch(configFile);
    },
    async stop() {
      await daemon.kill();
      removeScratch(folder);
    },
  };
}
