import { readdir, readFile } from 'node:fs/promises';
import { userInfo } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';

const MAX_INCLUDE_DEPTH = 16;

/** GRIDMOUNT_SSH_CONFIG takes the place of both usual files, as ssh's -F does. ssh itself ignores $HOME. */
export function configFiles(): { user: string; system?: string } {
  const chosen = process.env.GRIDMOUNT_SSH_CONFIG;
  if (chosen) return { user: chosen };
  const system = process.platform === 'win32' ? (process.env.ProgramData ?? 'C:\\ProgramData') : '/etc';
  return { user: join(userInfo().homedir, '.ssh', 'config'), system: join(system, 'ssh', 'ssh_config') };
}

function parseLine(line: string): { keyword: string; values: string[] } {
  const [, keyword = '', rest = ''] = /^\s*(\w+)[\s=]+(.*)/.exec(line) ?? [];
  const words = rest.replace(/(^|\s)#.*/, '').match(/"[^"]*"|\S+/g) ?? [];
  return { keyword: keyword.toLowerCase(), values: words.map((word) => word.replaceAll('"', '')) };
}

async function expand(pattern: string): Promise<string[]> {
  if (!/[*?]/.test(pattern)) return [pattern];
  const source = basename(pattern).replace(/[^\w*?]/g, '\\$&');
  const wanted = new RegExp(`^(?!\\.)${source.replaceAll('?', '.').replaceAll('*', '.*')}$`);
  const paths: string[] = [];
  for (const folder of await expand(dirname(pattern))) {
    const names = (await readdir(folder).catch(() => [])).filter((name) => wanted.test(name));
    paths.push(...names.sort().map((name) => join(folder, name)));
  }
  return paths;
}

async function collectHosts(file: string, hosts: Set<string>, depth: number): Promise<void> {
  const text = depth > MAX_INCLUDE_DEPTH ? '' : await readFile(file, 'utf8').catch(() => '');
  for (const { keyword, values } of text.split(/\r?\n/).map(parseLine)) {
    if (keyword === 'host') values.filter((name) => /^\w[\w.-]*$/.test(name)).forEach((name) => hosts.add(name));
    if (keyword !== 'include') continue;
    const home = userInfo().homedir;
    for (const value of values) {
      const pattern = value.startsWith('~/') ? join(home, value.slice(2)) : resolve(home, '.ssh', value);
      for (const included of await expand(pattern)) await collectHosts(included, hosts, depth + 1);
    }
  }
}

/** The names on `Host` lines, without the patterns, in the order of the user's config and what it includes. */
export async function configuredHosts(): Promise<string[]> {
  const hosts = new Set<string>();
  await collectHosts(configFiles().user, hosts, 0);
  return [...hosts];
}
