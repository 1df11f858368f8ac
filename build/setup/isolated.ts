import { asRoot, searchPath, supervise, type Command } from './programs';

/** What a desktop has from its start. */
const PREPARE = `set -e
ip link set lo up
mountpoint -q /sys/fs/fuse/connections || mount -t fusectl fusectl /sys/fs/fuse/connections
exec "$@"`;

/** Runs Node as root in a mount and a network namespace of its own, so that its mounts and ports stay off the host. */
export async function runNodeIsolated(args: string[], variables: string[] = []): Promise<number> {
  // sudo drops the environment, so what the tests depend on is named here.
  const kept = Object.entries(process.env).filter(
    ([name]) => variables.includes(name) || /^(CI|ELECTRON_OVERRIDE_DIST_PATH|GRIDMOUNT_\w+)$/.test(name),
  );
  const settings = [`PATH=${searchPath}`, ...kept.map((entry) => entry.join('='))];
  // Reading those certificates slows the start of every Node process, and there is no network to use them on.
  const environment: Command = ['env', '-u', 'NODE_EXTRA_CA_CERTS', ...settings];
  const namespaces = ['unshare', '--mount', '--net', 'sh', '-c', PREPARE, 'sh'];
  const command = asRoot([...environment, ...namespaces, process.execPath, ...args], 'mount in a private namespace');
  return (await supervise(command, { shielded: false })).exitCode;
}
