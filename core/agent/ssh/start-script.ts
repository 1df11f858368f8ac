import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { shellWord } from '../../fs/shell-word';
import { MARKER } from '../../link/stdio/protocol';
import type { SshSetup } from '../schema';

export const OLDEST_NODE = '18.15';

/** Must run on any Node.js, however old. */
const VERSION_CHECK = `v = process.versions.node.split("."); process.exit(v[0] * 100 + +v[1] < ${OLDEST_NODE.replace('.', '')} ? 1 : 0)`;

/** `module` is a shell function, which a command run by ssh does not inherit. */
const DEFINE_MODULE = `
for init in "$MODULESHOME/init/sh" /etc/profile.d/*lmod.sh /etc/profile.d/modules.sh /usr/share/[Mm]odules/init/sh; do
  command -v module >/dev/null && break
  [ -r "$init" ] && . "$init"
done`;

/** Such a command also gets a shorter PATH than a login does. */
const SEARCH_NODE = `
usable node || usable nodejs ||
  usable "$(bash -lc 'echo; command -v node' 2>/dev/null | tail -n 1)" ||
  for candidate in "$HOME"/.local/bin/node "$HOME"/bin/node "$HOME"/.nvm/versions/node/*/bin/node; do
    usable "$candidate" && break
  done`;

export interface ServerPart {
  loader: string;
  digest: string;
  packed: Buffer;
}

export async function readServerPart(folder: string): Promise<ServerPart> {
  const code = await readFile(join(folder, 'server.js'));
  const digest = createHash('sha256').update(code).digest('hex');
  return { loader: await readFile(join(folder, 'loader.js'), 'utf8'), digest, packed: gzipSync(code) };
}

/** For `/bin/sh`, which reads all of a braced list before it runs any, and so leaves stdin to the loader. */
export function startScript({ node, modules = [] }: SshSetup, { loader, digest, packed }: ServerPart): string {
  const named = node?.startsWith('~/') ? `"$HOME"/${shellWord(node.slice(2))}` : node && shellWord(node);
  const loading = `${DEFINE_MODULE}\nmodule load ${modules.map(shellWord).join(' ')} || give_up no-module`;
  return `{
exec 3>&1
give_up() { echo ${MARKER} "$1" >&3; exit 1; }
usable() { "$1" -e ${shellWord(VERSION_CHECK)} >/dev/null 2>&1 && gridmount_node=$1; }
gridmount_node=
{
${modules.length > 0 ? loading : ''}
${named ? `usable ${named}` : SEARCH_NODE}
} </dev/null >&2
[ -n "$gridmount_node" ] || give_up no-node
unset NODE_OPTIONS
exec "$gridmount_node" -e ${shellWord(loader)} ${digest} ${packed.length} 3>&-
}
`;
}
