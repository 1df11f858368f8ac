import { constants } from 'node:fs';
import { appendFile, readFile } from 'node:fs/promises';
import { fromByteString, type ByteString } from '../../fs/byte-string';
import { messageOf, systemCode } from '../../fs/errors';
import type { Log } from '../../fs/log';
import { isPlainName } from '../../fs/names';
import { hasVersion, parseJson, publishFile } from '../state-files';
import type { InodeId } from './tree';

const VERSION = 1;
const SAVE_DELAY_MS = 1000;
const LINES_PER_WRITE = 2000;
const SPARE_LINES = 10_000;

export interface Place {
  parent: InodeId;
  name: ByteString;
}

export interface Sighting {
  /** From the birth time, or below zero where there is none. */
  stamp: number;
  generation: number;
  /** The likeliest first. None: we removed its last name. */
  places: Place[];
  /** When it was last seen, on the table's own clock. Not stored. */
  seen: number;
  /** Known to be a folder. Not stored. */
  isFolder?: true;
}

function formatLine(id: InodeId, { stamp, generation, places }: Sighting): string {
  return `${JSON.stringify([id, stamp, generation, ...places.map(({ parent, name }) => [parent, name])])}\n`;
}

function isStoredPlace(value: unknown): value is [InodeId, ByteString] {
  if (!Array.isArray(value)) return false;
  const [parent, name] = value as unknown[];
  return typeof parent === 'string' && typeof name === 'string' && isPlainName(fromByteString(name));
}

function parseLine(line: string): [InodeId, Sighting] | undefined {
  const fields = parseJson(line);
  const [id, stamp, generation, ...places] = Array.isArray(fields) ? (fields as unknown[]) : [];
  if (typeof id !== 'string' || typeof stamp !== 'number' || typeof generation !== 'number') return undefined;
  if (!Number.isInteger(generation) || generation < 0 || generation >= 2 ** 48) return undefined;
  if (!places.every(isStoredPlace)) return undefined;
  return [id, { stamp, generation, places: places.map(([parent, name]) => ({ parent, name })), seen: 0 }];
}

/**
 * Keeps the table of places on disk: a version line, then a line per change, of which the last for an inode counts.
 * Lines that are torn, or lost to another server's rewrite, only cost a search.
 */
export class PlaceFile {
  readonly sightings = new Map<InodeId, Sighting>();
  private readonly unsaved = new Set<InodeId>();
  /** Infinite while the file needs writing afresh. */
  private lines = Infinity;
  private saving = Promise.resolve();
  private timer?: NodeJS.Timeout;
  private failing = false;

  constructor(
    private readonly path: string,
    private readonly log: Log,
  ) {}

  async load(): Promise<void> {
    const text = await readFile(this.path, 'utf8').catch((error: unknown) => {
      if (systemCode(error) === 'ENOENT') return '';
      throw error;
    });
    const [header = '', ...lines] = text.split('\n');
    if (!hasVersion(parseJson(header), VERSION, this.path)) return;
    for (const line of lines) {
      const parsed = parseLine(line);
      if (parsed) this.sightings.set(...parsed);
    }
    if (text.endsWith('\n')) this.lines = lines.length;
  }

  changed(id: InodeId): void {
    this.unsaved.add(id);
    this.timer ??= setTimeout(() => void this.save(), SAVE_DELAY_MS).unref();
  }

  /** Never rejects: a full disk must not stop the server. */
  save(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    return (this.saving = this.saving.then(() => this.write()));
  }

  private async write(): Promise<void> {
    if (this.unsaved.size === 0) return;
    const ids = [...this.unsaved];
    this.unsaved.clear();
    this.lines += ids.length;
    try {
      if (this.lines > 2 * this.sightings.size + SPARE_LINES || !(await this.append(ids))) {
        await publishFile(this.path, this.everything(), 'replace');
        this.lines = this.sightings.size;
      }
      this.failing = false;
    } catch (error) {
      if (!this.failing)
        this.log.warn({ path: this.path, cause: messageOf(error) }, 'Could not save the table of places');
      this.failing = true;
      this.lines = Infinity;
    }
  }

  private async append(ids: InodeId[]): Promise<boolean> {
    try {
      for (const text of this.batches(ids)) {
        await appendFile(this.path, text, { flag: constants.O_WRONLY | constants.O_APPEND });
      }
      return true;
    } catch (error) {
      if (systemCode(error) === 'ENOENT') return false;
      throw error;
    }
  }

  private *everything(): Generator<string> {
    yield `${JSON.stringify({ version: VERSION })}\n`;
    yield* this.batches([...this.sightings.keys()]);
  }

  private *batches(ids: InodeId[]): Generator<string> {
    for (let start = 0; start < ids.length; start += LINES_PER_WRITE) {
      const lines = ids.slice(start, start + LINES_PER_WRITE).map((id) => {
        const sighting = this.sightings.get(id);
        return sighting ? formatLine(id, sighting) : '';
      });
      yield lines.join('');
    }
  }
}
