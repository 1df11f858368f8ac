const units = ['kB', 'MB', 'GB', 'TB', 'PB'];

/** Such as "1 change" or "1,200 changes". */
export function countOf(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

/** In powers of 1000, as file managers count: "512 bytes", "1.5 MB", "120 GB". */
export function formatBytes(bytes: number): string {
  if (bytes < 1000) return countOf(bytes, 'byte');
  let amount = bytes / 1000;
  let unit = 0;
  for (; Math.round(amount) >= 1000 && unit < units.length - 1; unit++) amount /= 1000;
  return `${Number(amount.toFixed(amount < 10 ? 1 : 0))} ${units[unit]}`;
}
