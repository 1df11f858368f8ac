import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Output } from './output';
import { projectRoot } from './project';

function noticeOf(folder: string): string {
  const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as Record<string, string>;
  const files = readdirSync(folder).filter((name) => /^(licen[cs]e|copying|notice)/i.test(name));
  const texts = files.map((name) => readFileSync(join(folder, name), 'utf8').trim());
  return [`${manifest.name} ${manifest.version} (${manifest.license})`, ...texts].join('\n\n');
}

/** The licences of the packages that went into a file travel with it: at its end, or beside it if it is not text. */
export function withNotices(output: Output, inputs: string[]): Output[] {
  const folders = inputs.flatMap((input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? []);
  const notices = [...new Set(folders)].sort().map((folder) => noticeOf(resolve(projectRoot, folder)));
  if (notices.length === 0) return [output];
  const text = ['This file includes the following.', ...notices].join('\n\n---\n\n');
  if (!/\.(js|css)$/.test(output.path))
    return [output, { path: `${output.path}.LICENSE.txt`, contents: Buffer.from(`${text}\n`) }];
  const comment = Buffer.from(`\n/*!\n${text.replaceAll('*/', '* /')}\n*/\n`);
  return [{ ...output, contents: Buffer.concat([output.contents, comment]) }];
}
