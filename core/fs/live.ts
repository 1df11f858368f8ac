import type { FileSystem, Handle, Name } from './file-system';

/** Something that changed other than by the listener's own calls. */
export type Invalidation =
  | { kind: 'attributes'; file: Handle }
  /** The attributes and also the bytes, or a directory's listing. */
  | { kind: 'content'; file: Handle }
  /** The name appeared, vanished or now leads elsewhere. */
  | { kind: 'name'; directory: Handle; name: Name }
  /** Changes may have been missed: call `revalidate` on whatever is still held. */
  | { kind: 'everything' };

/** What a file system adds so that the kernel can cache it for long. */
export interface LiveFileSystem extends FileSystem {
  /** How long an answer given now may be kept unless an invalidation says otherwise. */
  trustSeconds(): number;
  /** Returns the function that unsubscribes. */
  subscribe(listener: (invalidation: Invalidation) => void): () => void;
  /** Checks a file, or a directory and its names, and reports differences to the subscribers. Never rejects. */
  revalidate(file: Handle): Promise<void>;
  /** Keeps a file usable after its last name is removed, until the returned function is called. */
  holdOpen(file: Handle): () => void;
}
