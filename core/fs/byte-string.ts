/** Bytes held as one character each, so that a name or a handle can be compared, stored and used as a key. */
export type ByteString = string;

export function toByteString(bytes: Buffer): ByteString {
  return bytes.toString('latin1');
}

export function fromByteString(text: ByteString): Buffer {
  return Buffer.from(text, 'latin1');
}
