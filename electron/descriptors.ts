import { readdirSync } from 'node:fs';

const STDERR = 2;
const F_SETFD = 2;
const FD_CLOEXEC = 1;

/**
 * On Linux, Chromium's descriptors pass to every program that we start. The agent outlives us, and would keep the
 * single-instance socket open with nobody to answer it, so the launch after a crash would hang.
 */
export async function keepDescriptorsFromChildren(): Promise<void> {
  if (process.platform !== 'linux') return;
  const { default: koffi } = await import('koffi');
  const fcntl = koffi.load('libc.so.6').func('int fcntl(int, int, ...)');
  for (const descriptor of readdirSync('/proc/self/fd').map(Number)) {
    if (descriptor > STDERR) fcntl(descriptor, F_SETFD, 'int', FD_CLOEXEC);
  }
}
