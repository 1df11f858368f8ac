import { parseConfigText, readConfigText } from '../access/config-text';
import { type IdMap, type MappedRange, inRange, parseIdMap, toClient, toServer } from '../access/id-map';
import { NOBODY } from '../access/policy';
import type { AttributeChanges, Attributes, Transition } from '../fs/attributes';
import type { Created, Identity } from '../fs/file-system';
import type { LiveFileSystem } from '../fs/live';

/** `origin` names the text in the `UserError` for a line that is wrong. */
export function parseIdMapText(text: string, origin: string): IdMap {
  return parseIdMap(parseConfigText(text, origin));
}

/** The file's text, once it is known to be a map. */
export async function readIdMapFile(file: string): Promise<string> {
  const text = await readConfigText(file);
  parseIdMapText(text, file);
  return text;
}

interface Translation {
  show(id: number): number;
  store(id: number): number;
}

/** Who the user is there is the server's decision, and it shows their files under the id that they sent. */
function translation(ranges: MappedRange[], own: number): Translation {
  return {
    show: (id) => (id === own ? id : (toClient(ranges, id) ?? id)),
    store(id) {
      if (id === own || !ranges.some((range) => inRange(id, range))) return id;
      return toServer(ranges, id) ?? NOBODY;
    },
  };
}

/** Local programs see and set the map's client ids. Ids that it does not list pass as they are. */
export function withMappedIds(fs: LiveFileSystem, map: IdMap, owner: Identity): LiveFileSystem {
  if (map.uid.length === 0 && map.gid.length === 0) return fs;
  const [uids, gids] = [translation(map.uid, owner.uid), translation(map.gid, owner.gid)];
  const stored = (given: AttributeChanges): AttributeChanges => ({
    ...given,
    ...(given.uid !== undefined && { uid: uids.store(given.uid) }),
    ...(given.gid !== undefined && { gid: gids.store(given.gid) }),
  });
  const shown = (found: Attributes): Attributes => ({ ...found, uid: uids.show(found.uid), gid: gids.show(found.gid) });
  const result = <T extends { attributes?: Attributes }>(found: T): T =>
    found.attributes ? { ...found, attributes: shown(found.attributes) } : found;
  const transition = ({ before, after }: Transition): Transition => ({ before, after: after && shown(after) });
  const inDirectory = <T extends Pick<Created, 'directory'> & { attributes?: Attributes }>(found: T): T =>
    result({ ...found, directory: transition(found.directory) });
  const ofFile = <T extends { file: Transition }>(found: T): T => ({ ...found, file: transition(found.file) });

  return {
    ...fs,
    getattr: (...args) => fs.getattr(...args).then(shown),
    setattr: (caller, file, changes, ifCtime) => fs.setattr(caller, file, stored(changes), ifCtime).then(transition),
    lookup: (...args) => fs.lookup(...args).then(result),
    read: (...args) => fs.read(...args).then(result),
    write: (...args) => fs.write(...args).then(ofFile),
    commit: (...args) => fs.commit(...args).then(ofFile),
    create(caller, directory, name, mode) {
      const mapped = mode.kind === 'exclusive' ? mode : { ...mode, attributes: stored(mode.attributes) };
      return fs.create(caller, directory, name, mapped).then(inDirectory);
    },
    mkdir: (caller, directory, name, given) => fs.mkdir(caller, directory, name, stored(given)).then(inDirectory),
    symlink: (caller, directory, name, target, given) =>
      fs.symlink(caller, directory, name, target, stored(given)).then(inDirectory),
    mknod: (caller, directory, name, file, given) =>
      fs.mknod(caller, directory, name, file, stored(given)).then(inDirectory),
    remove: (...args) => fs.remove(...args).then(transition),
    rmdir: (...args) => fs.rmdir(...args).then(transition),
    rename: (...args) => fs.rename(...args).then(({ from, to }) => ({ from: transition(from), to: transition(to) })),
    link: (...args) => fs.link(...args).then(inDirectory),
    async readdir(...args) {
      const listing = await fs.readdir(...args);
      return result({ ...listing, entries: listing.entries.map(result) });
    },
  };
}
