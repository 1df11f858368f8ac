import type { FailureKind } from '../fs/user-error';

/** Scripts rely on these numbers, so they never change. */
export const exitCodes: Record<FailureKind, { code: number; meaning: string }> = {
  internal: { code: 1, meaning: 'an unexpected error' },
  usage: { code: 2, meaning: 'the command line is wrong' },
  config: { code: 3, meaning: 'a settings, key or exports file cannot be used' },
  unreachable: { code: 4, meaning: 'the server cannot be reached' },
  key: { code: 5, meaning: 'the session key or the ssh login was not accepted' },
  'not-exported': { code: 6, meaning: 'the server does not export the path' },
  denied: { code: 7, meaning: 'access was denied' },
  mount: { code: 8, meaning: 'the folder cannot be mounted' },
  busy: { code: 9, meaning: 'a folder or port is in use' },
  unsent: { code: 10, meaning: 'the server does not have everything yet' },
  keychain: { code: 11, meaning: 'the keychain cannot be used' },
  'not-found': { code: 12, meaning: 'there is no such workspace, path or entry' },
};
