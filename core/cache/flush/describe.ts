import type { JournalEntry } from '../store/journal';
import type { Tree } from '../store/tree';

/** What an entry does, in a word or two for people. */
export function describeOperation({ operation, pieces }: JournalEntry): string {
  if (operation.kind === 'update') return pieces > 0 ? 'write' : 'set attributes';
  return operation.kind === 'create' && operation.type === 'directory' ? 'mkdir' : operation.kind;
}

export function describePath(tree: Tree, { operation }: JournalEntry): string {
  return tree.displayPath(operation.kind === 'remove' ? operation.from : operation.node);
}
