import { promisify } from 'node:util';
import {
  brotliCompress,
  brotliCompressSync,
  brotliDecompress,
  brotliDecompressSync,
  constants,
  deflateRawSync,
} from 'node:zlib';
import { XdrError, XdrReader, type XdrWriter } from '../../rpc/xdr';

export const MAX_UNPACKED_BYTES = 8 * 1024 * 1024;

const SMALLEST_WORTH_PACKING = 2048;
/** Up to this size, handing the work to a thread takes longer than doing it. */
const SMALL_BYTES = 128 * 1024;
const SAMPLE_BYTES = 2048;
const WORTHWHILE_RATIO = 0.85;

/** Judges by the middle of the largest part, so that data which is compressed already costs next to nothing. */
function looksCompressible(parts: readonly Buffer[]): boolean {
  const largest = parts.reduce((one, other) => (other.length > one.length ? other : one));
  const start = Math.max(0, (largest.length - SAMPLE_BYTES) >> 1);
  const sample = largest.subarray(start, start + SAMPLE_BYTES);
  return deflateRawSync(sample, { level: 1, memLevel: 4, windowBits: 11 }).length < sample.length * WORTHWHILE_RATIO;
}

/** Returns the function that writes the body, compressed if that is allowed and pays. */
export async function pack(body: XdrWriter, allowed: boolean): Promise<(writer: XdrWriter) => XdrWriter> {
  if (allowed && body.length >= SMALLEST_WORTH_PACKING && looksCompressible(body.toParts())) {
    const params = { [constants.BROTLI_PARAM_QUALITY]: 1, [constants.BROTLI_PARAM_SIZE_HINT]: body.length };
    const compress = body.length <= SMALL_BYTES ? brotliCompressSync : promisify(brotliCompress);
    const packed = await compress(body.toBuffer(), { params, chunkSize: body.length });
    if (packed.length < body.length) return (writer) => writer.uint32(body.length).opaque(packed);
  }
  return (writer) => writer.uint32(0).uint32(body.length).append(body);
}

export async function unpack(reader: XdrReader): Promise<XdrReader> {
  const unpackedBytes = reader.uint32();
  if (unpackedBytes === 0) return reader.nested(MAX_UNPACKED_BYTES);
  if (unpackedBytes > MAX_UNPACKED_BYTES) throw new XdrError(`${unpackedBytes} bytes unpacked is over the limit`);
  const limits = { maxOutputLength: unpackedBytes, chunkSize: unpackedBytes + 64 };
  const packed = reader.opaque(MAX_UNPACKED_BYTES);
  const decompress = unpackedBytes <= SMALL_BYTES ? brotliDecompressSync : promisify(brotliDecompress);
  try {
    return new XdrReader(await decompress(packed, limits));
  } catch {
    throw new XdrError('the compressed data is damaged, or larger than it says');
  }
}
