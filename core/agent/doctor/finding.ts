import { messageOf } from '../../fs/errors';

export interface Finding {
  check: 'FUSE' | 'NFS client' | 'Keychain' | 'ssh' | 'Settings' | 'Server' | 'Clock' | 'Free space';
  workspace?: string;
  /** A `warning` stops no workspace from working. */
  result: 'ok' | 'warning' | 'problem';
  /** What was found, and unless it is `ok`, how to put it right. */
  message: string;
}

/** The probe describes what works, or rejects with the cause and the remedy. */
export async function examine(
  check: Finding['check'],
  isNeeded: boolean,
  probe: () => Promise<string>,
): Promise<Finding> {
  try {
    return { check, result: 'ok', message: await probe() };
  } catch (error) {
    return { check, result: isNeeded ? 'problem' : 'warning', message: messageOf(error) };
  }
}
