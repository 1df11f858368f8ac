import type Keytar from '@github/keytar';
import { messageOf } from '../fs/errors';
import { UserError } from '../fs/user-error';
import { parseKey } from '../link/keys';
import { withDeadline } from '../rpc/deadline';

const SERVICE = 'Gridmount';

/** Leaves time to type a password into the keychain's own prompt. */
const ANSWER_TIMEOUT_MS = 90_000;

const REMEDY =
  'Unlock the keyring (on Linux it needs libsecret and a service such as gnome-keyring), or keep the key in a file ' +
  'and add the workspace with --key-file.';

async function useKeychain<T>(use: (keytar: typeof Keytar) => Promise<T>): Promise<T> {
  try {
    const { default: keytar } = await import('@github/keytar');
    return await withDeadline(use(keytar), ANSWER_TIMEOUT_MS, () => new Error('it did not answer'));
  } catch (error) {
    throw new UserError('keychain', `The keychain cannot be used: ${messageOf(error)}. ${REMEDY}`, { cause: error });
  }
}

/** Entries go by workspace id, which is random, so those of different GRIDMOUNT_HOMEs never meet. */
export function storeKey(workspaceId: string, key: Buffer): Promise<void> {
  return useKeychain((keytar) => keytar.setPassword(SERVICE, workspaceId, key.toString('hex')));
}

export async function fetchKey(workspaceId: string): Promise<Buffer> {
  const hex = await useKeychain((keytar) => keytar.getPassword(SERVICE, workspaceId));
  if (hex === null) throw new UserError('keychain', `The keychain is locked, or no longer has the key. ${REMEDY}`);
  return parseKey(Buffer.from(hex, 'hex'), 'the key in the keychain');
}

export function deleteKey(workspaceId: string): Promise<void> {
  return useKeychain(async (keytar) => {
    if (!(await keytar.deletePassword(SERVICE, workspaceId))) throw new Error('it is locked, or has no such entry');
  });
}
