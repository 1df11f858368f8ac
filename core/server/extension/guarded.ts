import type { Caller, FileSystem, Handle, Name, Standing } from '../../fs/file-system';

/** What the extension needs of the guard. */
export interface Guarded extends FileSystem {
  standing(caller: Caller, handle: Handle): Promise<Standing>;
  /** Resolves to the function that stops it, or to undefined where the kernel cannot report changes. */
  watch?(
    caller: Caller,
    directory: Handle,
    listener: (name: Name | undefined) => void,
  ): Promise<(() => void) | undefined>;
}
