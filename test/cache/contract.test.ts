import { describeContract } from '../contract/suite';
import { MiB, owner, Site, type SiteOptions } from './rig';
import type { CacheOptions } from '../../core/cache/api';

const settings: [string, SiteOptions, Partial<CacheOptions>][] = [
  ['write-back', {}, {}],
  ['write-through', {}, { writeThrough: true }],
  ['the smallest cache', {}, { cacheBytes: 4 * MiB }],
  ['write-back to a plain server', { kind: 'plain' }, {}],
  ['write-through to a plain server', { kind: 'plain' }, { writeThrough: true }],
];

for (const [name, siteOptions, cacheOptions] of settings) {
  describeContract(`the cache, ${name}`, async () => {
    const site = await Site.start(siteOptions);
    const { cache } = await site.laptop(cacheOptions);
    const close = async () => {
      try {
        await cache.sync();
        if (cache.conflicts().length > 0) throw new Error(`Conflicts: ${JSON.stringify(cache.conflicts())}`);
      } finally {
        await site.close();
      }
    };
    return { fs: cache.fs, root: cache.root()!, caller: owner, close };
  });
}
