import { readFile, readlink } from 'node:fs/promises';
import { isAbsolute, join, parse, sep } from 'node:path';
import { UserError } from '../../fs/user-error';
import { runProgram } from './programs';
import { describeDrives, parseDrives } from './windows';

export interface MountEntry {
  mountPoint: string;
  source: string;
  /** Set on Gridmount's own mounts. */
  workspaceId?: string;
  label?: string;
  /** Set on those that go through NFS. */
  port?: number;
}

const MAX_SYMLINKS = 40;
const OWN_SOURCE = /^(?:127\.0\.0\.1:\/|\\\\127\.[\d.]+\\)?(gridmount-([0-9a-f]{16})(?:-(\d+)-[0-9a-f]+)?)$/;

/** A mount's source says whose it is, and on which port it was served, to the agent that comes after a killed one. */
export function mountLabel(workspaceId: string, nfs?: { port: number; secret: string }): string {
  return nfs ? `gridmount-${workspaceId}-${nfs.port}-${nfs.secret}` : `gridmount-${workspaceId}`;
}

function toEntry(source = '', mountPoint = ''): MountEntry {
  const [, label, workspaceId, port] = OWN_SOURCE.exec(source) ?? [];
  return { mountPoint, source, label, workspaceId, port: port ? Number(port) : undefined };
}

function parseMountInfo(line: string): MountEntry {
  const fields = line
    .split(' ')
    .map((field) => field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8))));
  return toEntry(fields[fields.indexOf('-', 6) + 2], fields[4]);
}

function parseMountOutput(line: string): MountEntry {
  const [, source, mountPoint] = /^(.+?) on (.+) \([^(]*\)$/.exec(line) ?? [];
  return toEntry(source, mountPoint);
}

export function parseMountTable(table: string, platform: NodeJS.Platform): MountEntry[] {
  if (platform === 'win32') return parseDrives(table).map(({ source, mountPoint }) => toEntry(source, mountPoint));
  const lines = table.split('\n').filter(Boolean);
  return lines.map(platform === 'linux' ? parseMountInfo : parseMountOutput);
}

/** Asks the kernel's table and never a mount, which may be dead or be waiting for this very process. */
export async function readMountTable(): Promise<MountEntry[]> {
  const { platform } = process;
  if (platform === 'linux') return parseMountTable(await readFile('/proc/self/mountinfo', 'utf8'), platform);
  return parseMountTable(await (platform === 'win32' ? describeDrives() : runProgram('mount', [])), platform);
}

export async function findWorkspaceMount(workspaceId: string): Promise<MountEntry | undefined> {
  return (await readMountTable()).find((entry) => entry.workspaceId === workspaceId);
}

/**
 * Follows the symlinks in a full path, which need not exist, but stops at the edge of any Gridmount mount.
 * `inside` is that mount.
 */
export async function locate(path: string): Promise<{ realPath: string; inside?: MountEntry }> {
  const ownMounts = (await readMountTable()).filter((entry) => entry.workspaceId);
  const { root } = parse(path);
  const drive = ownMounts.find((entry) => entry.mountPoint === root.toUpperCase());
  if (drive) return { realPath: path, inside: drive };
  const remaining = path.slice(root.length).split(sep);
  let realPath = root;
  for (let symlinks = 0; remaining.length > 0;) {
    const next = join(realPath, remaining.shift() ?? '');
    const inside = ownMounts.find((entry) => entry.mountPoint === next);
    if (inside) return { realPath: join(next, ...remaining), inside };
    const target = await readlink(next).catch(() => undefined);
    if (target === undefined) {
      realPath = next;
      continue;
    }
    if (++symlinks > MAX_SYMLINKS) throw new UserError('usage', `${path} leads into a loop of symbolic links.`);
    remaining.unshift(...target.split(sep));
    if (isAbsolute(target)) realPath = root;
  }
  return { realPath };
}

/** The agent would wait on itself if it used a file in a workspace. */
export async function refuseInsideMount(path: string, what: string): Promise<void> {
  const { inside } = await locate(path);
  if (!inside) return;
  throw new UserError(
    'usage',
    `${what} ${path} is inside the workspace at ${inside.mountPoint}. Choose a local place.`,
  );
}
