import { execFileSync } from 'node:child_process';

/** A prefix that lets a Node program take `bytes` more than an idle Node, which since version 24 reserves 512 MiB. */
export function memoryCap(bytes: number): string[] {
  const status = execFileSync(process.execPath, ['-p', 'fs.readFileSync("/proc/self/status", "utf8")']).toString();
  const idle = Number(/^VmData:\s+(\d+) kB/m.exec(status)![1]) * 1024;
  return ['prlimit', `--data=${idle + bytes}`];
}
