import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { build, type BuildOptions } from 'esbuild';
import { dependencies } from '../package.json';
import { renderIcons } from './icons';
import { withNotices } from './notices';
import { replaceAtomically, type Output } from './output';
import { inProject, projectRoot } from './project';

const forNode: BuildOptions = {
  platform: 'node',
  format: 'cjs',
  target: 'node18.15',
  // In the packaged app, `require` can read the archive and `import()` cannot.
  supported: { 'dynamic-import': false },
  // The only `dependencies` are the native modules, which cannot be bundled.
  external: ['electron', ...Object.keys(dependencies)],
};

const forChromium: BuildOptions = {
  platform: 'browser',
  format: 'iife',
  target: 'chrome114',
  minify: true,
  define: { 'process.env.NODE_ENV': '"production"' },
  loader: { '.html': 'copy', '.svg': 'file', '.woff2': 'file' },
};

async function bundle(options: BuildOptions): Promise<Output[]> {
  const { outputFiles, metafile } = await build({
    ...options,
    absWorkingDir: projectRoot,
    bundle: true,
    write: false,
    metafile: true,
  });
  const sources = new Map(
    Object.entries(metafile.outputs).map(([path, { inputs }]) => [resolve(projectRoot, path), Object.keys(inputs)]),
  );
  return outputFiles.flatMap(({ path, contents }) => withNotices({ path, contents }, sources.get(path) ?? []));
}

async function command(entry: string, outfile: string): Promise<Output[]> {
  const outputs = await bundle({ ...forNode, entryPoints: [entry], outfile });
  return outputs.map(({ path, contents }) => {
    const code = Buffer.from(contents)
      .toString()
      .replace(/^#!.*\n/, '');
    return { path, contents: Buffer.from(`#!/usr/bin/env node\n${code}`), executable: true };
  });
}

/** The server is one file that needs only Node, and is small because it crosses the link, as its loader does. */
function sshParts(): Promise<Output[]> {
  const entryPoints = {
    server: 'core/server/personal/main.ts',
    loader: 'core/server/personal/loader.ts',
    askpass: 'core/agent/ssh/askpass-main.ts',
  };
  return bundle({ ...forNode, external: [], entryPoints, outdir: 'dist/ssh', minify: true, keepNames: true });
}

async function library(): Promise<Output[]> {
  const { default: typescript } = await import('typescript');
  const { outputText } = typescript.transpileDeclaration(await readFile(inProject('core', 'index.ts'), 'utf8'), {});
  const types = { path: inProject('dist', 'index.d.ts'), contents: Buffer.from(outputText) };
  return [types, ...(await bundle({ ...forNode, entryPoints: ['core/index.ts'], outfile: 'dist/index.js' }))];
}

const targets = new Map<string, () => Promise<Output[]>>([
  ['gridmount', () => command('core/cli/main.ts', 'dist/gridmount.js')],
  ['agent', () => bundle({ ...forNode, entryPoints: ['core/agent/main.ts'], outfile: 'dist/agent.js' })],
  [
    'electron',
    () => bundle({ ...forNode, entryPoints: ['electron/main.ts', 'electron/preload.ts'], outdir: 'dist/electron' }),
  ],
  [
    'renderer',
    () =>
      bundle({ ...forChromium, entryPoints: ['renderer/main.tsx', 'renderer/index.html'], outdir: 'dist/renderer' }),
  ],
  ['gvfs.nfsd', () => command('core/cli/gvfs/nfsd-main.ts', 'dist/gvfs.nfsd.js')],
  ['gvfs.mountd', () => command('core/cli/gvfs/mountd-main.ts', 'dist/gvfs.mountd.js')],
  ['ssh', sshParts],
  ['library', library],
  ['icons', renderIcons],
]);

async function buildTarget(name: string): Promise<void> {
  const make = targets.get(name);
  if (!make) throw new Error(`there is no such target. Choose from ${[...targets.keys()].join(', ')}.`);
  await Promise.all((await make()).map(replaceAtomically));
}

function reportFailure(name: string, error: Error): void {
  // esbuild has printed its own errors already, with the source lines.
  console.error(`Could not build ${name}: ${'errors' in error ? 'see above.' : error.message}`);
  process.exitCode = 1;
}

const named = process.argv.slice(2);
for (const name of named.length > 0 ? named : targets.keys()) {
  buildTarget(name).catch((error: Error) => reportFailure(name, error));
}
