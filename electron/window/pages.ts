import { readFile } from 'node:fs/promises';
import { extname } from 'node:path';
import { protocol } from 'electron';
import { inBuild } from '../files';

/** A scheme of our own, because a `file:` page may read any file. */
const SCHEME = 'gridmount-app';

export const PAGE_URL = `${SCHEME}://window/index.html`;

const contentPolicy = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "font-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join('; ');

const contentTypes: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
  '.woff2': 'font/woff2',
};

async function respond({ url }: Request): Promise<Response> {
  const name = /^\/([\w-]+\.\w+)$/.exec(new URL(url).pathname)?.[1] ?? '';
  const type = contentTypes[extname(name)];
  const body = type && (await readFile(inBuild('renderer', name)).catch(() => undefined));
  if (!body) return new Response(null, { status: 404 });
  return new Response(body, { headers: { 'Content-Type': type, 'Content-Security-Policy': contentPolicy } });
}

/** Must run before the app is ready. */
export function declarePageScheme(): void {
  protocol.registerSchemesAsPrivileged([{ scheme: SCHEME, privileges: { standard: true, secure: true } }]);
}

export function servePages(): void {
  protocol.handle(SCHEME, respond);
}
