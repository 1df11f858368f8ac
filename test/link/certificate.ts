import { generateKeyPairSync, sign } from 'node:crypto';

const Tag = { integer: 0x02, bits: 0x03, oid: 0x06, time: 0x17, sequence: 0x30 };

/** Enough of DER for contents under 256 bytes. */
function der(tag: number, ...parts: Buffer[]): Buffer {
  const content = Buffer.concat(parts);
  const length = content.length < 128 ? [content.length] : [0x81, content.length];
  return Buffer.concat([Buffer.from([tag, ...length]), content]);
}

/** The smallest X.509 certificate that a TLS server can use. Node cannot make one by itself. */
export function selfSignedCertificate(): { key: string; cert: string } {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  const ed25519 = der(Tag.sequence, der(Tag.oid, Buffer.from([43, 101, 112])));
  const noName = der(Tag.sequence);
  const validity = der(
    Tag.sequence,
    ...['200101000000Z', '490101000000Z'].map((time) => der(Tag.time, Buffer.from(time))),
  );
  const subjectKey = publicKey.export({ type: 'spki', format: 'der' });
  const body = der(Tag.sequence, der(Tag.integer, Buffer.from([1])), ed25519, noName, validity, noName, subjectKey);
  const certificate = der(Tag.sequence, body, ed25519, der(Tag.bits, Buffer.from([0]), sign(null, body, privateKey)));
  return {
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
    cert: `-----BEGIN CERTIFICATE-----\n${certificate.toString('base64')}\n-----END CERTIFICATE-----\n`,
  };
}
