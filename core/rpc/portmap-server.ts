import type { Log } from '../fs/log';
import { listen, type Listener } from './listen';
import { RpcServer, type RpcProcedure, type RpcProgram } from './server';
import { listenUdp } from './udp-listen';

const PORTMAP = 100_000;
const PROTOCOLS = { tcp: 6, udp: 17 };
const MAX_STRING_BYTES = 255;
const Procedure = { set: 1, unset: 2, find: 3, dump: 4 };

export interface Mapping {
  program: number;
  version: number;
  transport: keyof typeof PROTOCOLS;
  port: number;
}

export interface PortmapperOptions {
  /** Every address, if left out. */
  host?: string;
  port: number;
  mappings: () => Mapping[];
  log: Log;
}

/** Any version will do, so that the program itself can say which ones it has. */
function portOf(mappings: Mapping[], program: number, version: number, transport?: string): number {
  const offered = mappings.filter((mapping) => mapping.program === program && mapping.transport === transport);
  return (offered.find((mapping) => mapping.version === version) ?? offered[0])?.port ?? 0;
}

function universalAddress(host: string, port: number): string {
  return `${host}.${port >> 8}.${port & 0xff}`;
}

/** Versions 2 to 4 of RFC 1833. Nothing can register, and calls are not forwarded. */
function portmapPrograms(mappings: () => Mapping[]): RpcProgram[] {
  const refuse: RpcProcedure = { run: (_call, _args, results) => void results.bool(false) };
  const common = { [Procedure.set]: refuse, [Procedure.unset]: refuse };
  const portmap: RpcProgram['procedures'] = {
    ...common,
    [Procedure.find]: {
      run(_call, args, results) {
        const [program, version, protocol] = [args.uint32(), args.uint32(), args.uint32()];
        const transport = Object.entries(PROTOCOLS).find(([, number]) => number === protocol)?.[0];
        results.uint32(portOf(mappings(), program, version, transport));
      },
    },
    [Procedure.dump]: {
      run(_call, _args, results) {
        results.list(mappings(), ({ program, version, transport, port }) =>
          results.uint32(program).uint32(version).uint32(PROTOCOLS[transport]).uint32(port),
        );
      },
    },
  };
  const rpcbind: RpcProgram['procedures'] = {
    ...common,
    [Procedure.find]: {
      run(_call, args, results) {
        const [program, version, network] = [args.uint32(), args.uint32(), args.string(MAX_STRING_BYTES)];
        // The client says by which address it knows this machine.
        const host = /^(.+)\.\d+\.\d+$/.exec(args.string(MAX_STRING_BYTES))?.[1];
        const port = portOf(mappings(), program, version, network.replace(/6$/, ''));
        results.string(port === 0 ? '' : universalAddress(host ?? (network.endsWith('6') ? '::' : '0.0.0.0'), port));
      },
    },
    [Procedure.dump]: {
      run(_call, _args, results) {
        results.list(mappings(), ({ program, version, transport, port }) =>
          results
            .uint32(program)
            .uint32(version)
            .string(transport)
            .string(universalAddress('0.0.0.0', port))
            .string('gridmount'),
        );
      },
    },
  };
  return [2, 3, 4].map((version) => ({ program: PORTMAP, version, procedures: version === 2 ? portmap : rpcbind }));
}

/** Tells stock clients, over TCP and UDP, where programs are. Rejects with a `UserError` if the port cannot be had. */
export async function startPortmapper({ host, port, mappings, log }: PortmapperOptions): Promise<Listener> {
  const own = (): Mapping[] =>
    [2, 3, 4].flatMap((version) =>
      (['tcp', 'udp'] as const).map((transport) => ({ program: PORTMAP, version, transport, port })),
    );
  const programs = portmapPrograms(() => [...own(), ...mappings()]);
  const tcp = await listen({ host, port, server: new RpcServer(programs, log), log });
  // A whole table in answer to one small datagram would serve to flood a forged sender.
  const brief = programs.map((one) => ({
    ...one,
    procedures: Object.fromEntries(
      Object.entries(one.procedures).filter(([number]) => Number(number) !== Procedure.dump),
    ),
  }));
  try {
    const udp = await listenUdp({ host, port: tcp.port, server: new RpcServer(brief, log), log });
    return { port: tcp.port, close: async () => void (await Promise.all([tcp.close(), udp.close()])) };
  } catch (error) {
    await tcp.close();
    throw error;
  }
}
