import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { shareFromDfstab } from './dfstab';
import { allShares, forgetTransient } from './model';
import { editStore, readStore } from './store';

// Each changes the store only if it must, since a server may have the right to read it and no more.

/** Before a server starts: shares what the dfstab lists. */
export async function beginService(folder: string): Promise<void> {
  if (existsSync(join(folder, 'dfstab'))) await editStore(folder, (store) => shareFromDfstab(store, folder));
}

/** After a server has stopped: nothing temporary outlasts it. */
export async function endService(folder: string): Promise<void> {
  const shares = allShares(await readStore(folder));
  if (shares.some(({ share }) => share.isTransient || share.isStopped || share.temporary)) {
    await editStore(folder, forgetTransient);
  }
}
