import type { NotificationKind, WorkspaceStatus } from '../../core/agent/schema';
import type { View } from '../shared/schema';
import type { AppStore } from '../store';
import { rules, type Rule } from './rules';

export interface Notice {
  kind: NotificationKind;
  workspace: string;
  title: string;
  body: string;
  view: View;
}

/** One kind of news about one workspace. */
interface Thread {
  /** The status that the next notice is measured from. */
  told: WorkspaceStatus;
  seen: number;
  timer?: NodeJS.Timeout;
  firstUntold?: number;
  restsUntil: number;
}

/** News that never lets up is told this long after it began. */
const LONGEST_WAIT_MS = 5 * 60_000;

/** Turns changes of status into few notices: each kind waits for a lull, sums up, and then rests. */
export class Notifier {
  private readonly threads = new Map<string, Map<Rule, Thread>>();

  constructor(
    private readonly store: AppStore,
    private readonly show: (notice: Notice) => void,
  ) {
    store.subscribe(({ workspaces }, before) => workspaces !== before.workspaces && this.follow(workspaces));
  }

  private follow(workspaces: WorkspaceStatus[]): void {
    for (const [name, threads] of this.threads) {
      if (workspaces.some((workspace) => workspace.name === name)) continue;
      for (const { timer } of threads.values()) clearTimeout(timer);
      this.threads.delete(name);
    }
    for (const now of workspaces) {
      const start = (rule: Rule): [Rule, Thread] => [rule, { told: now, seen: rule.measure(now), restsUntil: 0 }];
      const threads = this.threads.get(now.name) ?? new Map(rules.map(start));
      this.threads.set(now.name, threads);
      for (const [rule, thread] of threads) this.weigh(rule, thread, now);
    }
  }

  private weigh(rule: Rule, thread: Thread, now: WorkspaceStatus): void {
    const measure = rule.measure(now);
    if (measure === thread.seen) return;
    // A count that falls, as conflicts are resolved or after a new agent, must not hide the next rise.
    if (rule.counts && measure < rule.measure(thread.told)) thread.told = now;
    thread.seen = measure;
    thread.firstUntold ??= Date.now();
    const lull = Math.min(Date.now() + rule.lullMs(now), thread.firstUntold + LONGEST_WAIT_MS);
    clearTimeout(thread.timer);
    thread.timer = setTimeout(() => this.tell(rule, thread), Math.max(lull, thread.restsUntil) - Date.now());
  }

  private tell(rule: Rule, thread: Thread): void {
    const { workspaces, preferences, quit } = this.store.getState();
    const now = workspaces.find(({ name }) => name === thread.told.name);
    thread.firstUntold = undefined;
    if (!now) return;
    const rise = rule.measure(now) - rule.measure(thread.told);
    if (rule.counts && rise > 0 && rule.isOver?.(now) === false) {
      thread.timer = setTimeout(() => this.tell(rule, thread), rule.lullMs(now));
      return;
    }
    thread.told = now;
    const words = (rule.counts ? rise > 0 : rise !== 0) && rule.describe(now, rise);
    if (!words || quit || preferences?.muted.includes(rule.kind)) return;
    thread.restsUntil = Date.now() + rule.restMs;
    const view: View = { page: 'workspace', name: now.name, tab: rule.tab };
    this.show({ kind: rule.kind, workspace: now.name, ...words, view });
  }
}
