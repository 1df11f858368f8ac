import { formatBytes } from '../../../core/fs/amounts';
import { type Figure, figureOf, isReading, type Reading, type Results } from './results';
import { markdownTable, rounded } from './table';
import { type Row, ROWS } from './targets';

const SUBJECT = 'gridmount';
const OVER_SSH = 'ssh';
export const MAIN_LINK = '40';

export function shown(figure: Figure, unit: Row['unit']): string {
  if (!isReading(figure)) return figure ?? '';
  const { value, over } = figure;
  const amount = { seconds: `${rounded(value)} s`, bytes: formatBytes(value), count: String(value) }[unit];
  return over ? `over ${amount}` : amount;
}

/** The figures of one row on one link. */
export class Line {
  constructor(
    private readonly results: Results,
    private readonly link: string,
    readonly row: Row,
  ) {}

  of(system: string, job = this.row.job): Figure {
    return figureOf(this.results, { link: this.link, system, job }, this.row.measure);
  }

  /** How many times as fast as the fastest peer. */
  ratio(system = SUBJECT): string {
    const [own, best] = [this.of(system), this.bestPeer()];
    if (this.row.unit !== 'seconds' || !isReading(own) || !best || (own.over && best.over)) return '';
    return `${best.over ? 'over ' : own.over ? 'under ' : ''}${rounded(best.value / own.value)}×`;
  }

  /** The target, and whether it is met. */
  verdict(): [string, string] {
    const { faster, atMost, tenfoldOf, unit } = this.row;
    if (this.link === '0' && unit === 'seconds') return ['2× sshfs at most', this.within(this.of('sshfs'), 2)];
    if (this.link !== MAIN_LINK) return ['', ''];
    if (faster) return [`${faster}×`, this.within(this.bestPeer(), 1 / faster)];
    if (tenfoldOf) return ['10× the time at most', this.within(this.of(SUBJECT, tenfoldOf), 10)];
    if (atMost !== undefined) return [`${shown({ value: atMost }, unit)} at most`, this.within({ value: atMost }, 1)];
    return ['', ''];
  }

  /** The targets of speed hold over ssh too. */
  verdictOverSsh(): string {
    const { faster } = this.row;
    return faster && this.link === MAIN_LINK ? `${faster}×: ${this.within(this.bestPeer(), 1 / faster, OVER_SSH)}` : '';
  }

  private within(yardstick: Figure, factor: number, system = SUBJECT): string {
    const own = this.of(system);
    const { row, link } = this;
    const failed = this.results.failures.some(
      (one) => one.system === system && one.job === row.job && one.link === link,
    );
    if (failed) return 'MISSED';
    if (!isReading(own) || !isReading(yardstick)) return 'not measured';
    if (!own.over && own.value <= yardstick.value * factor) return 'met';
    return yardstick.over ? 'unknown: raise LIMIT' : 'MISSED';
  }

  private bestPeer(): Reading | undefined {
    const peers = this.results.systems.filter(({ role }) => role === 'peer');
    const readings = peers.map(({ name }) => this.of(name)).filter(isReading);
    return readings.sort((a, b) => a.value - b.value)[0];
  }
}

/** The rows in which one of the systems has something to show. */
export function linesOf(results: Results, link: string, systems: Results['systems']): Line[] {
  const lines = ROWS.map((row) => new Line(results, link, row));
  return lines.filter((line) => systems.some(({ name }) => line.of(name) !== undefined));
}

function section(title: string, header: string[], rows: string[][]): string[] {
  return rows.length === 0 ? [] : [`### ${title}`, markdownTable(header, rows)];
}

function linkSections(results: Results, link: Results['links'][number]): string[] {
  const regular = results.systems.filter(({ role }) => role !== 'variant');
  const variants = results.systems.filter(({ role }) => role === 'variant');
  const main = linesOf(results, link.name, regular).map((line) => [
    line.row.label,
    ...regular.map(({ name }) => shown(line.of(name), line.row.unit)),
    line.ratio(),
    ...line.verdict(),
  ]);
  const hasSsh = variants.some(({ name }) => name === OVER_SSH);
  const apart = linesOf(results, link.name, variants).map((line) => [
    line.row.label,
    ...variants.flatMap(({ name }) => [shown(line.of(name), line.row.unit), line.ratio(name)]),
    ...(hasSsh ? [line.verdictOverSsh()] : []),
  ]);
  const ratio = 'Against the fastest peer';
  return [
    ...section(link.label, ['Job', ...regular.map(({ label }) => label), ratio, 'Target', 'Result'], main),
    ...section(
      `${link.label}, run in other ways`,
      ['Job', ...variants.flatMap(({ label }) => [label, ratio]), ...(hasSsh ? ['Target over ssh'] : [])],
      apart,
    ),
  ];
}

function notes({ date, machine, samples, systems, idleShares, failures }: Results): string[] {
  const repeats = systems.flatMap(({ name, label }) => {
    const keys = samples.filter(({ system }) => system === name).map((one) => `${one.link} ${one.job} ${one.measure}`);
    return keys.length === 0 ? [] : `${label} ${keys.filter((key) => key === keys[0]).length}`;
  });
  const lines = [`Measured on ${date}: ${machine}.`, `Figures are medians. Runs of each job: ${repeats.join(', ')}.`];
  if (idleShares.length > 0) {
    lines.push(
      'Peers ran side by side, each with its own server, folder and relay, in jobs that mostly wait for the link. ' +
        `The processors were then at least ${Math.floor(Math.min(...idleShares) * 100)}% idle on average. ` +
        'A brief warm pass of theirs counts as the best of four. ' +
        'Gridmount, the bulk transfers and everything at 0 ms ran alone.',
    );
  }
  for (const { system, job, link, message } of failures) {
    lines.push(`${system} failed ${job} on link ${link}: ${JSON.stringify(message.slice(0, 500))}`);
  }
  return lines.map((line) => `- ${line}`);
}

/** Markdown that also reads well in a terminal. */
export function report(results: Results): string {
  return `${[...results.links.flatMap((link) => linkSections(results, link)), notes(results).join('\n')].join('\n\n')}\n`;
}
