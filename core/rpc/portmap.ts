import type { RpcChannel } from './channel';
import { XdrError } from './xdr';

export const PORTMAP_PORT = 111;

const GETPORT = { program: 100_000, version: 2, procedure: 3 };
const TCP = 6;
const MAX_PORT = 65_535;

/** Asks a portmapper (RFC 1833) for a program's TCP port. Resolves to undefined if the program is not registered. */
export async function getPort(
  portmapper: RpcChannel,
  { program, version }: { program: number; version: number },
): Promise<number | undefined> {
  const results = await portmapper.call({
    ...GETPORT,
    writeArguments: (writer) => writer.uint32(program).uint32(version).uint32(TCP).uint32(0),
  });
  const port = results.uint32();
  if (port > MAX_PORT) throw new XdrError(`${port} is not a port`);
  return port === 0 ? undefined : port;
}
