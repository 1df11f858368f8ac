import { type Line, linesOf, MAIN_LINK, shown } from './report';
import { isReading, type Results } from './results';

const [WIDTH, LEFT, RIGHT, TOP, ROW_HEIGHT] = [900, 230, 760, 96, 30];
const [INK, FAINT, GRID] = ['#1f2328', '#59636e', '#d8dee4'];

/** Told apart by shape as well as by colour. Gridmount's is first. */
const MARKS = [
  { colour: '#0b62d6', shape: '<circle r="6.5"/>' },
  { colour: '#1f2328', shape: '<path d="M-1.5-9h3v18h-3z"/>' },
  { colour: '#d55e00', shape: '<path d="M0-6L6 5H-6z"/>' },
  { colour: '#009e73', shape: '<path d="M-4.5-4.5h9v9h-9z"/>' },
  { colour: '#b0559a', shape: '<path d="M0-6L6 0 0 6-6 0z"/>' },
  { colour: '#b58900', shape: '<path d="M0 6L6-5H-6z"/>' },
];

function text(x: number, y: number, words: string, attributes = ''): string {
  const escaped = words.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return `<text x="${x.toFixed(1)}" y="${y}" ${attributes}>${escaped}</text>`;
}

function mark(index: number, x: number, y: number, hollow = false): string {
  const { colour, shape } = MARKS[index % MARKS.length];
  const paint = hollow ? `fill="none" stroke="${colour}" stroke-width="1.5"` : `fill="${colour}"`;
  return `<g transform="translate(${x.toFixed(1)} ${y})" ${paint}>${shape}</g>`;
}

/** The times at 40 ms as an SVG: a row for each job, and a mark for each system on a logarithmic scale. */
export function chart(results: Results): string {
  const systems = ['subject', 'baseline', 'peer'].flatMap((role) => results.systems.filter((one) => one.role === role));
  const peers = systems.filter(({ role }) => role === 'peer');
  const lines = linesOf(results, MAIN_LINK, peers).filter(({ row }) => row.unit === 'seconds');
  if (lines.length === 0) throw new Error('The chart needs the times of a peer at 40 ms.');
  const readings = lines.flatMap((line) => systems.map(({ name }) => line.of(name))).filter(isReading);
  const powers = readings.map(({ value }) => Math.log10(value));
  const [lowest, highest] = [Math.floor(Math.min(...powers)), Math.floor(Math.max(...powers)) + 1];
  const xOf = (power: number) => LEFT + ((power - lowest) / (highest - lowest)) * (RIGHT - LEFT);
  const bottom = TOP + lines.length * ROW_HEIGHT;

  const legend = systems.map(({ label }, index) => {
    const x = 28 + index * 112;
    return mark(index, x, 54) + text(x + 13, 58, label);
  });
  const scale = Array.from({ length: highest - lowest + 1 }, (_, step) => {
    const x = xOf(lowest + step);
    const label = shown({ value: 10 ** (lowest + step) }, 'seconds');
    return `<path d="M${x.toFixed(1)} ${TOP}V${bottom}" stroke="${GRID}"/>${text(x, TOP - 8, label, `text-anchor="middle" fill="${FAINT}"`)}`;
  });
  function drawRow(line: Line, position: number): string {
    const y = TOP + (position + 0.5) * ROW_HEIGHT;
    const marks = systems.map(({ name, role }, index) => {
      const figure = line.of(name);
      // Peers are often as slow as each other, so each has a height of its own.
      const lift = role === 'peer' ? (systems.length - index - (peers.length + 1) / 2) * 5 : 0;
      return isReading(figure) ? mark(index, xOf(Math.log10(figure.value)), y - lift, figure.over) : '';
    });
    return [
      position % 2 ? '' : `<path d="M12 ${y - ROW_HEIGHT / 2}H${WIDTH - 12}v${ROW_HEIGHT}H12z" opacity="0.04"/>`,
      text(20, y + 4, line.row.label),
      ...marks.reverse(),
      text(WIDTH - 20, y + 4, line.ratio(), 'text-anchor="end" font-weight="bold"'),
    ].join('');
  }

  const title = 'Time for each job at 40 ms round trip. Further left is faster.';
  const size = `viewBox="0 0 ${WIDTH} ${bottom + 38}" width="${WIDTH}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} role="img" font-family="sans-serif" font-size="13" fill="${INK}">`,
    `<title>${title}</title><rect width="100%" height="100%" fill="#fff"/>`,
    text(20, 28, title, 'font-size="16" font-weight="bold"'),
    ...legend,
    text(WIDTH - 20, TOP - 24, 'Speed against', `text-anchor="end" fill="${FAINT}"`),
    text(WIDTH - 20, TOP - 8, 'fastest peer', `text-anchor="end" fill="${FAINT}"`),
    ...scale,
    ...lines.map(drawRow),
    text(20, bottom + 24, 'A hollow mark is a job that was stopped at the time limit.', `fill="${FAINT}"`),
    '</svg>\n',
  ].join('\n');
}
