import { directoriesOf, slotsOf, subjectsOf, type NodeId, type Operation, type Slot } from './operation';

/** Two operations keep their order if one's exclusive claim is any claim of the other. */
export interface Claims {
  exclusive: string[];
  shared: string[];
}

/** Out of order, two directory moves could try to put a directory inside itself. */
export const DIRECTORY_MOVES = 'moves';

export const nodeKey = (node: NodeId): string => `n${node}`;
export const slotKey = ({ directory, name }: Slot): string => `s${directory}/${name}`;

export function claimsOf(operation: Operation): Claims {
  if (operation.kind === 'update') return { exclusive: [nodeKey(operation.node)], shared: [] };
  const slots = slotsOf(operation).map(slotKey);
  const parents = directoriesOf(operation).map(nodeKey);
  if (operation.kind === 'rename' && operation.isDirectory) {
    // Work inside a directory goes by its handle, so it need not wait for the move, nor the move for it.
    const replaced = subjectsOf(operation).slice(1).map(nodeKey);
    return { exclusive: [...slots, ...replaced, DIRECTORY_MOVES], shared: [...parents, nodeKey(operation.node)] };
  }
  return { exclusive: slots.concat(subjectsOf(operation).map(nodeKey)), shared: parents };
}

/** The claims of operations that have not finished. */
export class ClaimSet {
  private readonly exclusive = new Set<string>();
  private readonly shared = new Set<string>();

  add(claims: Claims): void {
    for (const key of claims.exclusive) this.exclusive.add(key);
    for (const key of claims.shared) this.shared.add(key);
  }

  blocks(claims: Claims): boolean {
    return (
      claims.exclusive.some((key) => this.exclusive.has(key) || this.shared.has(key)) ||
      claims.shared.some((key) => this.exclusive.has(key))
    );
  }
}
