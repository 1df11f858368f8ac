import js from '@eslint/js';
import type { Linter } from 'eslint';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

const layersBelow: Record<string, string[]> = {
  fs: [],
  rpc: ['fs'],
  nfs: ['fs', 'rpc'],
  link: ['fs', 'rpc', 'nfs'],
  access: ['fs', 'rpc', 'nfs', 'link'],
  fuse: ['fs'],
  server: ['fs', 'rpc', 'nfs', 'link', 'access'],
  cache: ['fs', 'rpc', 'nfs', 'link'],
  agent: ['fs', 'rpc', 'nfs', 'link', 'access', 'fuse', 'server', 'cache'],
  cli: ['fs', 'rpc', 'nfs', 'link', 'access', 'fuse', 'server', 'cache', 'agent'],
};

function importsPointDown([layer, allowed]: [string, string[]]): Linter.Config {
  const above = Object.keys(layersBelow).filter((other) => other !== layer && !allowed.includes(other));
  const patterns = [
    { regex: '^(electron|react|zustand)($|[/-])|/(electron|renderer)/', message: 'core holds no desktop code.' },
    ...above.map((other) => ({ regex: `^(\\.\\./)+${other}/`, message: `${layer} may not import ${other}.` })),
  ];
  return { files: [`core/${layer}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

export default defineConfig(
  { ignores: ['dist', 'node_modules', '.cache', 'release'] },
  js.configs.recommended,
  { files: ['test/**'], extends: [tseslint.configs.recommended] },
  {
    files: ['**/*.{ts,tsx,mts}'],
    ignores: ['test/**'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
      // A FileSystem method is async even when it waits for nothing, so that it rejects and never throws.
      '@typescript-eslint/require-await': 'off',
      eqeqeq: 'error',
    },
  },
  Object.entries(layersBelow).map(importsPointDown),
);
