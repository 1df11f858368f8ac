import type { FailureKind } from '../../fs/user-error';

/**
 * How a link over ssh begins. The far side says lines of `MARKER WORD [JSON]`, and all else is the login's noise. The
 * near side answers each with one thing and then waits, so that no program there reads what is meant for the next.
 *
 * Both ends are always the same build, so this has no version.
 */
export const MARKER = 'gridmount-says';

/** Under the user's home on the far side. It holds the server and its state. */
export const SERVER_FOLDER = '.local/state/gridmount/ssh';

export interface FolderListing {
  path: string;
  writable: boolean;
  names: string[];
  truncated: boolean;
}

export interface Sayings {
  /** `/bin/sh` waits for its script. */
  shell: undefined;
  /** The module was not loaded, or no usable Node.js was found. */
  'no-module': undefined;
  'no-node': undefined;
  /** The loader waits for the server's bytes. */
  missing: undefined;
  /** The server waits for a request, as it does after `folders` and `failed`. */
  ready: undefined;
  folders: FolderListing;
  failed: { kind: FailureKind; message: string };
  /** From here on the streams carry RPC. */
  serving: { path: string };
}

export type Saying = { [W in keyof Sayings]: { word: W; detail: Sayings[W] } }[keyof Sayings];

/** A line of JSON. Of the servers with one `lease`, only the latest runs. */
export type Request = { list: string } | { serve: string; lease?: string };

export function formatSaying<W extends keyof Sayings>(word: W, detail?: Sayings[W]): string {
  return `${MARKER} ${word} ${JSON.stringify(detail ?? null)}\n`;
}

export function parseSaying(line: string): Saying | undefined {
  const [, word, detail = 'null'] = new RegExp(`${MARKER} ([a-z-]+)(?: (null|\\{.*\\}))?$`, 's').exec(line) ?? [];
  try {
    return word === undefined ? undefined : ({ word, detail: JSON.parse(detail) as unknown } as Saying);
  } catch {
    return undefined;
  }
}
