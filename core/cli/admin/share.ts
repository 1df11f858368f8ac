import type { Command } from 'commander';
import { quote } from '../../access/config-text';
import { formatOptionSets, parseShareOptions } from '../../access/share-options';
import { UserError } from '../../fs/user-error';
import { parseSetting, parseSettingName, SETTINGS, valueOf } from '../../server/settings';
import { checkProtocol, shareFromDfstab } from '../../server/shares/dfstab';
import { allShares, isActive, optionsOf, startGroup, stopGroup, type Placed } from '../../server/shares/model';
import { shareFolder, unshareFolder } from '../../server/shares/sharing';
import { COMMAND_LINE, readStore } from '../../server/shares/store';
import { print } from '../output';
import { parsePath } from '../values';
import { changeShares, collect, printColumns, protocolOption, sharesFolder } from './common';

interface ShareFlags {
  o?: string[];
  d?: string;
  p?: boolean;
}

export async function activeShares(): Promise<Placed[]> {
  return allShares(await readStore(sharesFolder())).filter(isActive);
}

function sharetabRow(placed: Placed): string[] {
  const { resource = '-', path, description = '' } = placed.share;
  return [resource, path, formatOptionSets(optionsOf(placed)) || 'rw', quote(description)];
}

export function addShareCommand(parent: Command): void {
  parent
    .command('share')
    .description('share a folder until the server stops, or list what is shared')
    .argument('[path]', 'the folder', parsePath)
    .argument('[resource]', 'a name for the share')
    .addOption(protocolOption('F'))
    .option('-o <options>', "share_nfs's options, such as ro,rw=host1:host2 (default: rw for everyone)", collect)
    .option('-d <description>', 'what it is')
    .option('-p', 'share it for good')
    .action(async (path: string | undefined, resource: string | undefined, { o, d, p }: ShareFlags) => {
      if (path === undefined) {
        if (o ?? d ?? p) throw new UserError('usage', 'Give the folder to share.');
        return printColumns((await activeShares()).map(sharetabRow));
      }
      const options = parseShareOptions(o?.join(',') ?? '', COMMAND_LINE);
      const request = { path, resource, options, description: d, isTransient: !p, origin: COMMAND_LINE };
      await changeShares({}, (store) => shareFolder(store, request));
    });
}

export function addUnshareCommand(parent: Command): void {
  parent
    .command('unshare')
    .description('withdraw a share; a persistent one returns at the next start')
    .argument('<path>', "the share's folder or resource name")
    .addOption(protocolOption('F'))
    .option('-o <options>', 'accepted, and ignored')
    .option('-p', 'withdraw it for good')
    .action((path: string, { p = false }: ShareFlags) => changeShares({}, (store) => unshareFolder(store, path, p)));
}

export function addShareallCommands(program: Command): void {
  program
    .command('shareall')
    .description('share what the enabled groups hold, and what a dfstab lists')
    .argument('[dfstab]', "the file to read (default: dfstab in the server's config folder)", parsePath)
    .addOption(protocolOption('F'))
    .action((dfstab: string | undefined) =>
      changeShares({}, (store) => {
        store.groups.forEach(startGroup);
        return shareFromDfstab(store, sharesFolder(), dfstab);
      }),
    );
  program
    .command('unshareall')
    .description('withdraw every share, until the next start')
    .addOption(protocolOption('F'))
    .action(() => changeShares({}, (store) => store.groups.forEach(stopGroup)));
}

export function addSharectlCommand(program: Command): void {
  const sharectl = program.command('sharectl').description(`get or set ${[...SETTINGS.keys()].join(', ')}`);
  sharectl
    .command('get [protocol]')
    .description('print settings of serve --shares')
    .option('-p <name>', 'only this one; may be repeated', collect)
    .action(async (protocol: string | undefined, { p = [...SETTINGS.keys()] }: { p?: string[] }) => {
      checkProtocol(protocol, COMMAND_LINE);
      const { settings } = await readStore(sharesFolder());
      print(
        ...p.map((text) => parseSettingName(text, COMMAND_LINE)).map((name) => `${name}=${valueOf(settings, name)}`),
      );
    });
  sharectl
    .command('set [protocol]')
    .description('change settings of serve --shares, also while it runs')
    .requiredOption('-p <name=value>', 'may be repeated', collect)
    .action((protocol: string | undefined, { p }: { p: string[] }) => {
      checkProtocol(protocol, COMMAND_LINE);
      return changeShares({}, ({ settings }) => p.forEach((text) => settings.set(...parseSetting(text, COMMAND_LINE))));
    });
}
