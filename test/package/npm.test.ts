import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { bin } from '../../package.json';
import { cloneProject } from '../support/desktop-clone';
import { standIn } from '../support/desktop-stand-in';
import { testClient } from '../support/gridmount';
import { PROJECT } from '../support/gridmount-account';
import { bashIn, run, shell, succeed } from '../support/gridmount-shell';
import { freePorts } from '../support/namespace';
import { makeScratch, removeScratch } from '../support/scratch';

const SLOW = { timeout: 400_000 };
const folder = makeScratch();
const compilerCalls = ['cc', 'c++', 'gcc', 'g++', 'make', 'cmake'].map((name) =>
  standIn(join(folder, 'bin'), name, 'exit 1'),
);
const env = {
  ...process.env,
  PATH: `${join(folder, 'bin')}:${process.env.PATH}`,
  PROJECT,
  ...{ npm_config_cache: join(folder, 'cache'), npm_config_offline: 'true', npm_config_audit: 'false' },
};
const inFolder = (path: string, script: string) => succeed(run(bashIn(path, script), env, SLOW.timeout));
let clone: string;

beforeAll(async () => {
  clone = cloneProject(folder);
  await inFolder(clone, 'cp -r "$PROJECT"/{LICENSE,docs,.gitignore} .; mkdir ../cache');
  // Links to the cache's content, so that root leaves no file of its own in it.
  await shell(
    `from=$(npm config get cache)/_cacache; mkdir _cacache; cp -rs "$from/content-v2" _cacache; cp -r "$from/index-v5" _cacache`,
    join(folder, 'cache'),
  );
}, SLOW.timeout);
afterAll(() => removeScratch(folder));

async function installAndUse(name: string, specifier: string): Promise<string> {
  const project = join(folder, name);
  mkdirSync(project);
  await inFolder(project, `npm install --prefix . "${specifier}"`);
  expect(compilerCalls.flatMap((calls) => calls())).toEqual([]);
  expect(readdirSync(join(project, 'node_modules'))).not.toContain('electron');
  expect(readdirSync(join(project, 'node_modules/.bin'))).toEqual(expect.arrayContaining(Object.keys(bin)));

  const client = testClient({ env: { PATH: `${project}/node_modules/.bin:${process.env.PATH}` } });
  const [port] = await freePorts(1);
  await client.shell(`mkdir files; gridmount key new key
    gridmount serve files --keys key --listen 127.0.0.1 --port ${port} >log 2>&1 & trap "kill $!" EXIT
    until (: </dev/tcp/127.0.0.1/${port}) 2>/dev/null; do kill -0 $!; sleep 0.1; done
    gridmount add work "gridmount://127.0.0.1:${port}$PWD/files" --at work --key-file key
    gridmount mount work; echo installed >work/file; gridmount quit`);
  expect(readFileSync(join(client.folder, 'files/file'), 'utf8')).toBe('installed\n');
  return project;
}

const PROGRAM = `import { connect, createKeyFile, isGridmountError, serve, type Workspace } from 'gridmount';
export async function use(home: string, write: (path: string) => Promise<void>): Promise<[Workspace, string]> {
  const [directory, keyFile, mountPoint] = [home + '/files', home + '/key', home + '/work'];
  await createKeyFile(keyFile);
  const server = await serve({ directory, keyFile, host: '127.0.0.1', port: 0 });
  const agent = await connect();
  await agent.add({ name: 'work', url: 'gridmount://127.0.0.1:' + server.port + directory, mountPoint, keyFile });
  await agent.mount('work');
  await write(mountPoint + '/file');
  const synced = await agent.sync('work');
  // @ts-expect-error A name is text.
  const kind = await agent.mount(1).then(String, (error) => (isGridmountError(error) ? error.kind : 'other'));
  await agent.quit();
  await server.close();
  return [synced, kind];
}`;

test("from npm pack's tarball it serves and mounts, as a command and as a typed library", SLOW, async () => {
  await inFolder(clone, 'npm pack --pack-destination ..');
  const project = await installAndUse(
    'from-tarball',
    join(
      folder,
      readdirSync(folder).find((name) => name.endsWith('.tgz'))!,
    ),
  );
  const installed = join(project, 'node_modules/gridmount');
  expect(readdirSync(installed).sort()).toEqual(['LICENSE', 'dist', 'docs', 'package.json']);
  expect(existsSync(join(installed, 'dist/ssh/server.js'))).toBe(true);
  expect(readFileSync(join(installed, 'dist/gridmount.js'), 'utf8')).toMatch(
    /^commander \S+ \(MIT\)[^]*TJ Holowaychuk/m,
  );

  writeFileSync(join(project, 'use.mts'), PROGRAM);
  await inFolder(project, '"$PROJECT"/node_modules/.bin/tsc --strict --module node16 --lib es2022 use.mts');
  const client = testClient();
  const main = `const { use } = await import('${project}/use.mjs'), { writeFile } = await import('node:fs/promises');
    console.log(JSON.stringify(await use(process.cwd(), (path) => writeFile(path, 'library'))));`;
  writeFileSync(join(project, 'main.mjs'), main);
  const output = await client.shell(`mkdir files; node ${project}/main.mjs`);
  expect(JSON.parse(output)).toMatchObject([{ name: 'work', pendingOperations: 0 }, 'usage']);
  expect(readFileSync(join(client.folder, 'files/file'), 'utf8')).toBe('library');
});

test('from a git URL it builds itself, serves and mounts', SLOW, async () => {
  const commit = 'git add -A; git -c user.name=Test -c user.email=test@example.org commit -qm Test';
  await inFolder(clone, `git init -q; ${commit}; git clone -q --bare . ../repository.git`);
  await installAndUse('from-git', `git+file://${folder}/repository.git`);
});
