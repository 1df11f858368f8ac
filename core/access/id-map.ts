import { configError, quote, type Origin, type Word } from './config-text';

/** One more is -1, which chown reads as "leave it". */
export const MAX_ID = 0xfffffffe;

/** Inclusive. */
export interface IdRange {
  first: number;
  last: number;
}

export interface MappedRange extends IdRange {
  /** What `first` becomes on the server. Absent: the range is squashed. */
  server?: number;
  origin: Origin;
}

export interface IdMap {
  uid: MappedRange[];
  gid: MappedRange[];
}

export function parseId(text: string, origin: Origin): number {
  if (/^\d+$/.test(text) && Number(text) <= MAX_ID) return Number(text);
  throw configError(origin, `${quote(text)} is not an id. Write a number from 0 to ${MAX_ID}`);
}

export function parseIdRange(text: string, origin: Origin): IdRange {
  const [, from = text, to = from] = /^(\d+)-(\d+)$/.exec(text) ?? [];
  const range = { first: parseId(from, origin), last: parseId(to, origin) };
  if (range.first > range.last) throw configError(origin, `the range ${text} runs backwards`);
  return range;
}

export function inRange(id: number, { first, last }: IdRange): boolean {
  return id >= first && id <= last;
}

function checkNoOverlap(kind: string, ranges: MappedRange[]): void {
  const sorted = [...ranges].sort((one, other) => one.first - other.first);
  for (const [index, range] of sorted.entries()) {
    const previous = sorted[index - 1];
    if (!previous || previous.last < range.first) continue;
    const lines = [previous.origin.line, range.origin.line];
    const origin = { ...range.origin, line: Math.max(...lines) };
    throw configError(
      origin,
      `${kind} ${range.first} is also mapped on line ${Math.min(...lines)}. Keep one of the two`,
    );
  }
}

/** Reads GVFS's `map_static` lines: `uid|gid CLIENT[-LAST] [SERVER | -]`. */
export function parseIdMap(statements: Word[][]): IdMap {
  const map: IdMap = { uid: [], gid: [] };
  for (const [keyword, client, target, extra] of statements) {
    if (!keyword) continue;
    const kind = keyword.text.toLowerCase();
    if (kind !== 'uid' && kind !== 'gid') {
      throw configError(keyword, `a line starts with uid or gid, not ${quote(keyword.text)}`);
    }
    if (!client || extra) throw configError(keyword, `write "${kind} CLIENT SERVER" or "${kind} FIRST-LAST SERVER"`);
    const range = parseIdRange(client.text, client);
    const server = target && target.text !== '-' ? parseId(target.text, target) : undefined;
    if ((server ?? 0) + range.last - range.first > MAX_ID) throw configError(keyword, `the range maps past ${MAX_ID}`);
    map[kind].push({ ...range, server, origin: { file: keyword.file, line: keyword.line } });
  }
  checkNoOverlap('uid', map.uid);
  checkNoOverlap('gid', map.gid);
  return map;
}

export function toServer(ranges: MappedRange[], id: number): number | undefined {
  const range = ranges.find((candidate) => inRange(id, candidate));
  return range?.server === undefined ? undefined : range.server + id - range.first;
}

/** Where several client ids share a server id, the first line wins. */
export function toClient(ranges: MappedRange[], id: number): number | undefined {
  for (const { first, last, server } of ranges) {
    if (server !== undefined && inRange(id - server + first, { first, last })) return id - server + first;
  }
  return undefined;
}
