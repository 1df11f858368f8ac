import { linux } from './linux';
import { macos } from './macos';
import type { NfsClientAdapter } from './nfs-client';
import { windows } from './windows';

const adapters: Partial<Record<NodeJS.Platform, NfsClientAdapter>> = { darwin: macos, win32: windows };

export const systemClient: NfsClientAdapter = adapters[process.platform] ?? linux;
