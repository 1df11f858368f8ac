import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { isFsError } from '../../core/fs/errors';
import { type Laptop, snapshot, testSite } from '../cache/rig';
import { Random } from './random';

/** `ROUNDS=500 npm test -- test/faults/rivals` is the long form. */
const ROUNDS = Number(process.env.ROUNDS ?? 12);
const FIRST_SEED = Number(process.env.SEED ?? 1);
const NAMES = ['a', 'b', 'c'];
const START = { a: '<a>', 'b/a': '<ba>', 'b/b/a': '<bba>', 'b/c': '<bc>', 'c/a': '<ca>' };

const marksIn = (tree: Record<string, string>) =>
  Object.values(tree)
    .join('')
    .match(/<[^>]+>/g) ?? [];

/** Does one random thing to a fully cached tree. Every write adds a mark that is found nowhere else. */
async function meddle(laptop: Laptop, random: Random, mark: string) {
  const tree = await laptop.tree();
  const paths = Object.keys(tree);
  const files = paths.filter((path) => tree[path].startsWith('<'));
  const folder = random.pick(['', ...paths.filter((path) => tree[path] === '/').map((path) => `${path}/`)]);
  const [name, any, file] = [folder + random.pick(NAMES), random.pick([...paths, 'a']), random.pick([...files, 'a'])];
  const removeTree = async () => {
    for (const path of paths.filter((path) => `${path}/`.startsWith(`${any}/`)).reverse()) await laptop.remove(path);
  };
  const link = async () => {
    const [into, last] = await laptop.locate(name);
    await into.link(await laptop.top.find(file), last);
  };
  const [text, run] = random.pick<[string, () => Promise<unknown>]>([
    [`write ${name}`, () => laptop.write(name, mark)],
    [`append ${file}`, () => laptop.patch(file, tree[file]?.length ?? 0, mark)],
    [`append ${file}`, () => laptop.patch(file, tree[file]?.length ?? 0, mark)],
    [`save ${file}`, () => laptop.replace(file, mark)],
    [`mkdir ${name}`, () => laptop.mkdir(name)],
    [`move ${any} ${name}`, () => laptop.move(any, name)],
    [`move ${any} ${name}`, () => laptop.move(any, name)],
    [`link ${file} ${name}`, link],
    [`remove ${any}`, removeTree],
  ]);
  const refused = ['EXIST', 'NOENT', 'ISDIR', 'NOTDIR', 'NOTEMPTY', 'INVAL', 'PERM'] as const;
  return run().then(
    () => `${text} ${mark}`,
    (error) => (isFsError(error, ...refused) ? '' : Promise.reject(error)),
  );
}

const seeds = Array.from({ length: ROUNDS }, (_, n) => FIRST_SEED + n);

test.each(seeds)(
  'whatever two clients do to one tree offline, both keep their work and agree (seed %i)',
  async (seed) => {
    const random = new Random(seed);
    const site = await testSite();
    site.put(START);
    const laptops = [await site.laptop(), await site.laptop()];
    const [history, wanted]: string[][] = [[], []];
    for (const [index, laptop] of laptops.entries()) {
      await laptop.tree();
      await laptop.goOffline();
      for (let step = 2 + random.below(14); step > 0; step--)
        history.push(await meddle(laptop, random, `<${index}.${step}>`));
      wanted.push(...marksIn(await laptop.tree()).filter((mark) => /\d/.test(mark)));
      history.push('--');
    }
    const story = () => `${history.filter(Boolean).join('\n')}\n${JSON.stringify(snapshot(site.directory), null, 1)}`;

    const sync = (laptop: Laptop) => laptop.sync().catch((error) => expect.fail(`${error.message}\n${story()}`));
    await Promise.all(laptops.map((laptop, index) => sleep(index * random.pick([0, 150])).then(() => sync(laptop))));
    expect(marksIn(site.tree()), story()).toEqual(expect.arrayContaining(wanted));
    for (const laptop of laptops) {
      await expect.poll(() => laptop.tree(), { message: story(), timeout: 10_000 }).toEqual(site.tree());
    }
  },
);
