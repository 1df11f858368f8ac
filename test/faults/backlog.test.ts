import * as fs from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { type Laptop, type Site, snapshot, testSite } from '../cache/rig';
import { scratch } from '../support/scratch';
import { describeTree } from './operations';
import { Random } from './random';

/** `ROUNDS=500 npm test -- test/faults/backlog` is the long form. */
const ROUNDS = Number(process.env.ROUNDS ?? 6);
const FIRST_SEED = Number(process.env.SEED ?? 1);
const NAMES = ['a', 'b', 'c', 'd'];

/** Does one random thing to the model and, if it works there, to the cache. */
async function change(laptop: Laptop, model: string, random: Random, mark: string) {
  const tree = snapshot(model);
  const paths = Object.keys(tree).sort();
  const files = paths.filter((path) => tree[path] !== '/');
  const folders = paths.filter((path) => tree[path] === '/' && path.length < 8).map((path) => `${path}/`);
  const name = random.pick(['', ...folders]) + random.pick(NAMES);
  const [any, file] = [random.pick([...paths, 'a']), random.pick([...files, 'a'])];
  const at = (path: string) => join(model, path);
  const link = async () => {
    const [into, last] = await laptop.locate(name);
    await into.link(await laptop.top.find(file), last);
  };
  type Choice = [text: string, inModel: () => unknown, inCache: () => Promise<unknown>];
  const mkdir: Choice = [`mkdir ${name}`, () => fs.mkdirSync(at(name)), () => laptop.mkdir(name)];
  const move: Choice = [`move ${any} ${name}`, () => fs.renameSync(at(any), at(name)), () => laptop.move(any, name)];
  const [text, inModel, inCache] = random.pick<Choice>([
    ...[mkdir, mkdir, move, move, move, move],
    [`write ${name}`, () => fs.writeFileSync(at(name), mark, { mode: 0o644 }), () => laptop.write(name, mark)],
    [`write ${file}`, () => fs.writeFileSync(at(file), mark, { mode: 0o644 }), () => laptop.write(file, mark)],
    [`link ${file} ${name}`, () => fs.linkSync(at(file), at(name)), link],
    [`remove ${any}`, () => (tree[any] === '/' ? fs.rmdirSync : fs.unlinkSync)(at(any)), () => laptop.remove(any)],
  ]);
  try {
    inModel();
  } catch {
    return [];
  }
  await inCache();
  return [text];
}

/** As after a kill, the server has not saved where files have gone since `table` was read. */
async function restartForgetting(site: Site, table: Record<string, string>) {
  await site.restart([site.key], () => {
    for (const name of Object.keys(placesOf(site))) fs.rmSync(join(site.folder, 'state', name));
    for (const [name, text] of Object.entries(table))
      fs.writeFileSync(join(site.folder, 'state', name), text, 'latin1');
  });
}

function placesOf(site: Site) {
  return Object.fromEntries(
    Object.entries(snapshot(join(site.folder, 'state'))).filter(([name]) => /^places-/.test(name)),
  );
}

const seeds = Array.from({ length: ROUNDS }, (_, n) => FIRST_SEED + n);

test.each(seeds)(
  'long runs of moves and links arrive exactly, at a server that keeps losing its place (seed %i)',
  async (seed) => {
    const random = new Random(seed);
    const [site, model] = [await testSite(), scratch()];
    const laptop = await site.laptop();
    const history: string[] = [];
    let table = placesOf(site);
    for (let round = 0; round < 8; round++) {
      laptop.cache.pauseUploads(true);
      const sendsMeanwhile = random.below(2);
      for (let step = 0; step < 150; step++) {
        history.push(...(await change(laptop, model, random, `${round}.${step}`)));
        // The restart may cut it short, and the last sync reports whatever it leaves.
        if (sendsMeanwhile && random.below(30) === 0) laptop.cache.sync().catch(() => undefined);
        if (sendsMeanwhile) await nextTurn();
      }
      const fate = random.pick(['restart', 'restart', 'save the table', 'nothing']);
      if (fate === 'restart') {
        await laptop.reopen(() => restartForgetting(site, table));
        history.push('-- restart');
      } else if (fate === 'save the table') table = placesOf(site);
      await laptop.sync();
      history.push('-- sync');
      expect(await describeTree(site.directory), history.join('\n')).toEqual(await describeTree(model));
      expect(await laptop.tree(), history.join('\n')).toEqual(snapshot(model));
      expect(laptop.cache.conflicts()).toEqual([]);
    }
  },
);
