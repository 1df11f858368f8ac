import type { NotificationKind, WorkspaceStatus } from '../../core/agent/schema';
import { countOf } from '../../core/fs/amounts';
import type { Tab } from '../shared/schema';

export interface Rule {
  kind: NotificationKind;
  /** Where a click leads. */
  tab: Tab;
  /** There is news when this changes. */
  measure(now: WorkspaceStatus): number;
  /** Whether the measure is a count, of which only a rise is news. */
  counts: boolean;
  /** The notice waits for this too. */
  isOver?(now: WorkspaceStatus): boolean;
  /** How long the measure must stand still. */
  lullMs(now: WorkspaceStatus): number;
  /** The least time between two notices. */
  restMs: number;
  describe(now: WorkspaceStatus, rise: number): { title: string; body: string } | undefined;
}

const Link = { fine: 0, offline: 1, turnedAway: 2 };

function linkOf({ mounted, error }: WorkspaceStatus): number {
  if (!mounted || !error) return Link.fine;
  return error.kind === 'unreachable' ? Link.offline : Link.turnedAway;
}

export const rules: Rule[] = [
  {
    kind: 'synced',
    tab: 'activity',
    measure: ({ sentChanges }) => sentChanges,
    counts: true,
    isOver: ({ pendingOperations }) => pendingOperations === 0,
    lullMs: () => 3000,
    // Someone who saves every few seconds does not want to hear of each time.
    restMs: 5 * 60_000,
    describe: ({ name }, rise) => ({
      title: `${name} is up to date`,
      body: `${countOf(rise, 'change')} reached the server.`,
    }),
  },
  {
    kind: 'changed',
    tab: 'activity',
    measure: ({ serverChanges }) => serverChanges,
    counts: true,
    // One job's changes may come in over several polls.
    lullMs: ({ pollSeconds }) => (Math.min(pollSeconds, 10) + 2) * 1000,
    restMs: 5 * 60_000,
    describe: ({ name, lastChanged = 'A file' }, rise) => ({
      title: `Files changed in ${name}`,
      body: `${lastChanged}${rise > 1 ? ` and ${countOf(rise - 1, 'other')}` : ''} changed on the server.`,
    }),
  },
  {
    kind: 'conflict',
    tab: 'problems',
    measure: ({ conflicts }) => conflicts,
    counts: true,
    lullMs: () => 2000,
    restMs: 30_000,
    describe: ({ name, conflicts }) => ({
      title: `${countOf(conflicts, 'conflict')} in ${name}`,
      body: 'Something changed both here and on the server. Nothing was lost: choose what to keep.',
    }),
  },
  {
    kind: 'refused',
    tab: 'problems',
    measure: ({ refused }) => refused,
    counts: true,
    lullMs: () => 2000,
    restMs: 5 * 60_000,
    describe: ({ name, refused }) => ({
      title: `The server refused ${countOf(refused, 'change')} in ${name}`,
      body: 'Your work is kept on this computer. Try again, save it elsewhere, or discard it.',
    }),
  },
  {
    kind: 'connection',
    tab: 'overview',
    measure: linkOf,
    counts: false,
    // A link that is back within this time was never worth a word.
    lullMs: (now) => (linkOf(now) === Link.offline ? 5000 : 1000),
    restMs: 10_000,
    describe(now) {
      const { name, mounted, error } = now;
      if (!mounted) return undefined;
      if (!error) return { title: `${name} is back online`, body: 'The server can be reached again.' };
      if (linkOf(now) === Link.turnedAway) return { title: `${name} cannot connect`, body: error.message };
      return { title: `${name} is offline`, body: 'You can keep working. Changes are sent when the server is back.' };
    },
  },
];
