import type { Command } from 'commander';
import { configError } from '../../access/config-text';
import { UserError } from '../../fs/user-error';
import {
  checkName,
  DEFAULT_GROUP,
  groupNamed,
  newGroup,
  startGroup,
  stopGroup,
  type Group,
  type Store,
} from '../../server/shares/model';
import { setProperties, unsetProperties } from '../../server/shares/properties';
import { addShare, findShare, removeShare, setResource } from '../../server/shares/sharing';
import { COMMAND_LINE, readStore } from '../../server/shares/store';
import { print } from '../output';
import { parsePath } from '../values';
import { changeShares, collect, protocolOption, sharesFolder, type ChangeFlags } from './common';
import { addShareCommand, addUnshareCommand } from './share';
import { showAsXml, showGroups, stateOf, type ShowFlags } from './show';

interface Flags extends ChangeFlags {
  P?: string;
  S?: string;
  p?: string[];
  s?: string;
  r?: string;
  d?: string;
  a?: boolean;
  f?: boolean;
  t?: boolean;
}

const PROPERTIES_HELP = `
Properties:
  ro, rw        true, * or an access list: who may read, and who may also write
  none, root    an access list: who is shut out, and whose root is root
  root_mapping  the user that such a root becomes
  anon          the user that unknown users become, or -1 to refuse them
  uidmap        [CLIENT]:[SERVER]:ACCESS-LIST, several with ~ between; so is gidmap
  index         the file that a WebNFS lookup of a folder gives
  log           true, or a tag of nfslog.conf
  iso8859-1, …  an access list: whose names are in this character set
  window        seconds, for the mode dh
  abe, aclok, asyncwrites, noaclfab, nohide, nosub, nosuid, public: true or false`;

function changing(parent: Command, name: string, description: string): Command {
  return parent
    .command(name)
    .description(description)
    .option('-n', 'check the command, and change nothing')
    .option('-v', 'say more; with -n, also whether you have permission');
}

function onGroup(
  edit: (store: Store, name: string, flags: Flags) => unknown,
): (name: string, flags: Flags) => Promise<void> {
  return (name, flags) => changeShares(flags, (store) => edit(store, name, flags));
}

function create(store: Store, name: string, { P, p }: Flags): void {
  const existing = store.groups.find((group) => group.name === name);
  if (existing && (existing.hasNfs || !P)) throw configError(COMMAND_LINE, `the group ${name} exists already`);
  const group = existing ?? newGroup(checkName(name, 'group', COMMAND_LINE));
  group.hasNfs = true;
  if (p) setProperties(group.options, p, undefined, COMMAND_LINE);
  if (!existing) store.groups.push(group);
}

function remove(store: Store, name: string, { P, f }: Flags): void {
  const group = groupNamed(store, name);
  // Its properties are kept, or adding the protocol again would open its shares to everyone.
  if (P) group.hasNfs = false;
  else if (name === DEFAULT_GROUP) throw configError(COMMAND_LINE, 'the default group cannot be deleted');
  else if (group.shares.length > 0 && !f)
    throw configError(COMMAND_LINE, `${name} has shares. Add -f to remove them too`);
  else store.groups.splice(store.groups.indexOf(group), 1);
}

function addGroupCommands(sharemgr: Command): void {
  changing(sharemgr, 'create <group>', 'make a share group')
    .addOption(protocolOption('P'))
    .option('-p <property=value>', 'set a property; may be repeated', collect)
    .addHelpText('after', PROPERTIES_HELP)
    .action(onGroup(create));
  changing(sharemgr, 'delete <group>', 'remove a share group, or with -P its protocol')
    .addOption(protocolOption('P'))
    .option('-f', 'also remove its shares')
    .action(onGroup(remove));
  for (const [name, apply, description, property] of [
    ['set', setProperties, "set a group's or a share's properties", 'property=value'],
    ['unset', unsetProperties, 'remove properties, or with -S alone a security mode', 'property'],
  ] as const) {
    changing(sharemgr, `${name} <group>`, description)
      .addOption(protocolOption('P'))
      .option('-S <mode>', 'for this security mode: sys, none or key')
      .option(`-p <${property}>`, 'may be repeated', collect)
      .option('-s <sharepath>', 'for this share alone')
      .addHelpText('after', PROPERTIES_HELP)
      .action(
        onGroup(async (store, groupName, { s, S, p = [] }) => {
          const group = groupNamed(store, groupName);
          const share = s === undefined ? undefined : (await findShare(store, s, group)).share;
          apply((share ?? group).options, p, S, COMMAND_LINE);
          for (const reshared of share ? [share] : group.shares) reshared.temporary = undefined;
        }),
      );
  }
}

function addListingCommands(sharemgr: Command): void {
  const groupsOf = async (names: string[], protocol?: string): Promise<Group[]> => {
    const store = await readStore(sharesFolder());
    const groups = names.length > 0 ? names.map((name) => groupNamed(store, name)) : store.groups;
    return groups.filter(({ hasNfs }) => hasNfs || !protocol);
  };
  sharemgr
    .command('list')
    .description('list the share groups')
    .addOption(protocolOption('P'))
    .option('-v', 'with their states and protocols')
    .action(async ({ P, v }: Flags) => {
      for (const group of await groupsOf([], P))
        print(v ? `${group.name} ${stateOf(group)}${group.hasNfs ? ' nfs' : ''}` : group.name);
    });
  sharemgr
    .command('show [groups...]')
    .description('list the shares by group; * marks temporary ones')
    .addOption(protocolOption('P'))
    .option('-p', 'with properties')
    .option('-v', 'with resource names and descriptions')
    .option('-x', 'everything, as XML')
    .action(async (names: string[], flags: ShowFlags & { P?: string; x?: boolean }) => {
      const groups = await groupsOf(names, flags.P);
      for (const line of flags.x ? showAsXml(groups) : showGroups(groups, flags)) print(line);
    });
}

async function describeShare(store: Store, name: string, { s = '', r, d }: Flags): Promise<void> {
  if (r === undefined && d === undefined) throw new UserError('usage', 'Give -r RESOURCE or -d DESCRIPTION.');
  const { share } = await findShare(store, s, groupNamed(store, name));
  share.description = d ?? share.description;
  if (r === undefined) return;
  const [, current = share.resource, wanted = r] = /^([^=]*)=(.*)$/s.exec(r) ?? [];
  if (current !== share.resource)
    throw configError(COMMAND_LINE, 'what comes before = is not the resource name of the share');
  setResource(store, share, wanted, COMMAND_LINE);
}

function addMemberCommands(sharemgr: Command): void {
  const member = (name: string, description: string): Command =>
    changing(sharemgr, `${name} <group>`, description).requiredOption(
      '-s <sharepath>',
      "the share's folder",
      parsePath,
    );
  const labelled = (command: Command): Command =>
    command.option('-r <resource>', 'a name for the share').option('-d <description>', 'what it is');
  labelled(member('add-share', 'add a folder to a group'))
    .option('-t', 'only until the server or the group is stopped')
    .action(
      onGroup((store, name, { s = '', r, d, t = false }) =>
        addShare(store, groupNamed(store, name), {
          path: s,
          resource: r,
          description: d,
          isTransient: t,
          origin: COMMAND_LINE,
        }),
      ),
    );
  member('move-share', 'move a share to this group').action(
    onGroup(async (store, name, { s = '' }) => {
      const [destination, placed] = [groupNamed(store, name), await findShare(store, s)];
      removeShare(placed);
      destination.shares.push({ ...placed.share, isStopped: false, temporary: undefined });
    }),
  );
  member('remove-share', 'remove a share from its group')
    .option('-f', 'accepted; a share is never too busy to remove')
    .action(
      onGroup(async (store, name, { s = '' }) => removeShare(await findShare(store, s, groupNamed(store, name)))),
    );
  labelled(member('set-share', "change a share's description, or its resource name (-r OLD=NEW)")).action(
    onGroup(describeShare),
  );
}

const stateChanges: [name: string, description: string, change: (group: Group) => unknown][] = [
  [
    'enable',
    'share what the groups hold, also after a reboot',
    (group) => startGroup(Object.assign(group, { isEnabled: true })),
  ],
  [
    'disable',
    'unshare what the groups hold, also after a reboot',
    (group) => stopGroup(Object.assign(group, { isEnabled: false })),
  ],
  ['start', 'share what enabled groups hold', (group) => group.isEnabled && startGroup(group)],
  ['stop', 'unshare what enabled groups hold, until the next start', (group) => group.isEnabled && stopGroup(group)],
];

function addStateCommands(sharemgr: Command): void {
  for (const [name, description, change] of stateChanges) {
    changing(sharemgr, `${name} [groups...]`, description)
      .addOption(protocolOption('P'))
      .option('-a', 'all groups')
      .action((names: string[], flags: Flags) => {
        if (names.length > 0 === Boolean(flags.a))
          throw new UserError('usage', 'Name the groups, or give -a for all of them.');
        return changeShares(flags, (store) => {
          const groups = flags.a ? store.groups : names.map((group) => groupNamed(store, group));
          for (const group of groups) if (group.hasNfs || !flags.P) change(group);
        });
      });
  }
}

export function addSharemgrCommand(program: Command): void {
  const sharemgr = program.command('sharemgr').description('manage share groups and their shares, for serve --shares');
  for (const add of [
    addGroupCommands,
    addListingCommands,
    addMemberCommands,
    addStateCommands,
    addShareCommand,
    addUnshareCommand,
  ]) {
    add(sharemgr);
  }
}
