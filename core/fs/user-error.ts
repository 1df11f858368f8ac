/** Why something that a person asked for failed. The command line turns each into an exit code. */
export const failureKinds = [
  'usage',
  'config',
  'unreachable',
  'key',
  'not-exported',
  'denied',
  'mount',
  'busy',
  'unsent',
  'keychain',
  'not-found',
  'internal',
] as const;

export type FailureKind = (typeof failureKinds)[number];

/** Its message is shown as it is, so it names the cause and the remedy. */
export class UserError extends Error {
  override readonly name = 'UserError';

  constructor(
    readonly kind: FailureKind,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}
