import { toByteString } from '../../fs/byte-string';
import { applyCreate, applyLink, applyRemove, applyRename } from './apply-naming';
import { applyUpdate } from './apply-update';
import { versionOf, type Batch, type Change, type Outcome } from './change';
import { claimsOf } from './claims';
import { slotsOf, subjectsOf } from './operation';
import { isRefusal, type ReplayContext, type Replayer } from './replay-context';

const CHANGES_IN_FLIGHT = 48;

function apply(context: ReplayContext, change: Change): Promise<Outcome> {
  const { operation, retry } = change;
  switch (operation.kind) {
    case 'create':
      return applyCreate(context, operation, retry);
    case 'link':
      return applyLink(context, operation);
    case 'remove':
      return applyRemove(context, operation, retry);
    case 'rename':
      return applyRename(context, operation);
    case 'update':
      return applyUpdate(context, change, operation);
  }
}

function applyAlone(context: ReplayContext, change: Change): Promise<Outcome> {
  if (!context.exclusively) return apply(context, change);
  const keyOf = (node: number, name = ''): string[] => {
    const file = context.known.get(node);
    return file ? [`${toByteString(file.handle)}/${name}`] : [];
  };
  const files = subjectsOf(change.operation).flatMap((node) => keyOf(node));
  const names = slotsOf(change.operation).flatMap(({ directory, name }) => keyOf(directory, name));
  return context.exclusively([...files, ...names], () => apply(context, change));
}

async function applyOnce(context: ReplayContext, change: Change): Promise<Outcome> {
  const receipt = change.retry ? context.ledger.get(change.token) : undefined;
  let outcome: Outcome;
  try {
    outcome = receipt?.status === 'done' ? receipt : await applyAlone(context, change);
  } catch (error) {
    if (isRefusal(error)) return { status: 'refused', code: error.code };
    throw error;
  }
  if (outcome.status !== 'done') return outcome;
  // The receipt comes before anything that depends on the change, so after a crash only the last step is in doubt.
  if (outcome !== receipt) context.ledger.put(change.token, outcome);
  if (outcome.current && outcome.file) {
    context.known.set(change.operation.node, {
      handle: outcome.file.handle,
      version: versionOf(outcome.file.attributes),
    });
  }
  return outcome;
}

/** For each change, the earlier ones that it has to wait for. */
function dependencies(changes: Change[]): number[][] {
  const holders = new Map<string, { exclusive: number[]; shared: number[] }>();
  return changes.map(({ operation }, index) => {
    const { exclusive, shared } = claimsOf(operation);
    const earlier: number[] = [];
    for (const key of shared) {
      const held = holders.get(key) ?? { exclusive: [], shared: [] };
      earlier.push(...held.exclusive);
      held.shared.push(index);
      holders.set(key, held);
    }
    for (const key of exclusive) {
      const held = holders.get(key);
      if (held) earlier.push(...held.exclusive, ...held.shared);
      holders.set(key, { exclusive: [index], shared: [] });
    }
    return earlier.filter((other) => other !== index);
  });
}

/**
 * Applies each change at most once, in parallel where order does not matter. The server proxy runs this next to the
 * data; against a plain NFS server the client runs it itself. It rejects if any outcome is unknown, and the same
 * changes are then sent again with `retry` set.
 */
export async function replay(replayer: Replayer, { changes, known }: Batch): Promise<Outcome[]> {
  const context: ReplayContext = { ...replayer, known: new Map(known) };
  const queue: (() => void)[] = [];
  let running = 0;
  const inTurn = async (change: Change): Promise<Outcome> => {
    if (running++ >= CHANGES_IN_FLIGHT) await new Promise<void>((start) => queue.push(start));
    try {
      return await applyOnce(context, change);
    } finally {
      running--;
      queue.shift()?.();
    }
  };
  const waits = dependencies(changes);
  const outcomes: Promise<Outcome>[] = [];
  for (const [index, change] of changes.entries()) {
    const earlier = Promise.all((waits[index] ?? []).flatMap((other) => outcomes[other] ?? []));
    outcomes.push(
      earlier.then((before) =>
        before.every((outcome) => outcome.status === 'done' && !outcome.unapplied)
          ? inTurn(change)
          : { status: 'skipped' },
      ),
    );
  }
  await Promise.allSettled(outcomes);
  return Promise.all(outcomes);
}
