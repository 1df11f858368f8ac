// A workspace of a million files. It is apart from size.ts because it takes minutes.
import { test } from 'vitest';
import { measureTree } from './support/large-tree';

const FILES = process.env.QUICK === '1' ? 10_000 : 1_000_000;

test(`a workspace of ${FILES} files`, () => measureTree(FILES, 10));
