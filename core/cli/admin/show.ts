import { quote } from '../../access/config-text';
import type { OptionSets, Properties } from '../../access/share-options';
import { isActive, type Group, type StoredShare } from '../../server/shares/model';

export interface ShowFlags {
  /** With properties. */
  p?: boolean;
  /** With resource names and descriptions. */
  v?: boolean;
}

function describeSet(name: string, properties: Properties): string {
  return `${name}=(${[...properties].map((property) => property.join('=')).join(' ')})`;
}

function describeOptions({ general, security }: OptionSets, always: boolean): string[] {
  const modes = [...security].map(([mode, properties]) => describeSet(`nfs:${mode}`, properties));
  return always || general.size > 0 ? [describeSet('nfs', general), ...modes] : modes;
}

function isTemporary(share: StoredShare): boolean {
  return share.isTransient || share.temporary !== undefined;
}

function describeShare(share: StoredShare, { p, v }: ShowFlags): string {
  const words = [
    v && share.resource ? `${share.resource}=${share.path}` : share.path,
    ...(v && share.description ? [quote(share.description)] : []),
    ...(p ? describeOptions(share.temporary ?? share.options, false) : []),
  ];
  return `      ${isTemporary(share) ? '*' : ' '} ${words.join(' ')}`;
}

export function showGroups(groups: Group[], flags: ShowFlags): string[] {
  return groups.flatMap(({ name, hasNfs, options, shares }) => [
    [name, ...(flags.p && hasNfs ? describeOptions(options, true) : [])].join(' '),
    ...shares.map((share) => describeShare(share, flags)),
  ]);
}

export function stateOf({ isEnabled }: Group): string {
  return isEnabled ? 'enabled' : 'disabled';
}

/** XML 1.0 cannot hold most control characters, even as references. */
function escapeXml(text: string): string {
  return text
    .replace(/[<>&"\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`)
    .replace(/[\p{Cc}\uFFFE\uFFFF]/gu, '\uFFFD');
}

function element(name: string, attributes: Record<string, string | undefined>, children: string[] = []): string[] {
  const written = Object.entries(attributes).flatMap(([key, value]) =>
    value === undefined ? [] : ` ${key}="${escapeXml(value)}"`,
  );
  const opening = `<${name}${written.join('')}`;
  return children.length === 0
    ? [`${opening}/>`]
    : [`${opening}>`, ...children.map((line) => `  ${line}`), `</${name}>`];
}

function optionElements({ general, security }: OptionSets, always: boolean): string[] {
  const options = (properties: Properties): string[] =>
    [...properties].flatMap(([type, value]) => element('option', { type, value }));
  return [
    ...(always || general.size > 0 ? element('optionset', { type: 'nfs' }, options(general)) : []),
    ...[...security].flatMap(([sectype, properties]) =>
      element('security', { type: 'nfs', sectype }, options(properties)),
    ),
  ];
}

function shareElement(group: Group, share: StoredShare): string[] {
  const { path, resource, description } = share;
  const type = isTemporary(share) ? 'transient' : 'persist';
  return element('share', { path, type, shared: String(isActive({ group, share })), resource }, [
    ...(description ? [`<description>${escapeXml(description)}</description>`] : []),
    ...optionElements(share.temporary ?? share.options, false),
  ]);
}

export function showAsXml(groups: Group[]): string[] {
  const elements = groups.flatMap((group) =>
    element('group', { name: group.name, state: stateOf(group) }, [
      ...(group.hasNfs ? optionElements(group.options, true) : []),
      ...group.shares.flatMap((share) => shareElement(group, share)),
    ]),
  );
  return ['<?xml version="1.0" encoding="UTF-8"?>', ...element('sharecfg', {}, elements)];
}
