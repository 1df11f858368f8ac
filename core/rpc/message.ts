import { hostname } from 'node:os';
import type { Identity } from '../fs/file-system';
import { RpcRejection, type RpcRequest } from './channel';
import { XdrError, XdrReader, XdrWriter } from './xdr';

export const NULL_PROCEDURE = 0;
export const AuthFlavor = { none: 0, sys: 1 } as const;
export const AuthFailure = { badCredential: 1, badVerifier: 3, tooWeak: 5 } as const;
export const AcceptStatus = { success: 0, program: 1, version: 2, procedure: 3, arguments: 4, system: 5 } as const;

const RPC_VERSION = 2;
const MessageType = { call: 0, reply: 1 } as const;
const ReplyStatus = { accepted: 0, denied: 1 } as const;
const DenialStatus = { rpcVersion: 0, auth: 1 } as const;

const MAX_AUTH_BYTES = 400;
const MAX_MACHINE_NAME_BYTES = 255;
const MAX_GROUPS = 16;
const NOBODY: Identity & { unauthenticated: true } = { uid: 65534, gid: 65534, groups: [], unauthenticated: true };
const MACHINE_NAME = Buffer.from(hostname()).subarray(0, MAX_MACHINE_NAME_BYTES);

export interface CallMessage {
  xid: number;
  program: number;
  version: number;
  procedure: number;
  identity: Identity;
  args: Buffer;
}

function writeNoAuth(writer: XdrWriter): XdrWriter {
  return writer.uint32(AuthFlavor.none).uint32(0);
}

function writeCredential(writer: XdrWriter, identity: Identity | undefined): XdrWriter {
  if (!identity) return writeNoAuth(writer);
  const body = new XdrWriter().uint32(0).opaque(MACHINE_NAME).uint32(identity.uid).uint32(identity.gid);
  body.array(identity.groups.slice(0, MAX_GROUPS), (gid) => body.uint32(gid));
  return writer.uint32(AuthFlavor.sys).uint32(body.length).append(body);
}

function readCredential(reader: XdrReader): Identity {
  const flavor = reader.uint32();
  const body = reader.nested(MAX_AUTH_BYTES);
  if (flavor === AuthFlavor.none) return NOBODY;
  if (flavor !== AuthFlavor.sys) throw new XdrError('the credential is of an unknown flavor');
  body.uint32(); // The stamp and the machine name prove nothing.
  body.nested(MAX_MACHINE_NAME_BYTES);
  return { uid: body.uint32(), gid: body.uint32(), groups: body.array(MAX_GROUPS, () => body.uint32()) };
}

function skipVerifier(reader: XdrReader): void {
  reader.uint32();
  reader.nested(MAX_AUTH_BYTES);
}

export function encodeCall(xid: number, request: RpcRequest): XdrWriter {
  const writer = new XdrWriter().uint32(xid).uint32(MessageType.call).uint32(RPC_VERSION);
  writer.uint32(request.program).uint32(request.version).uint32(request.procedure);
  writeNoAuth(writeCredential(writer, request.identity));
  request.writeArguments?.(writer);
  return writer;
}

/** Returns the call, or else the reply that denies it. Throws `XdrError` if the message is no call at all. */
export function decodeCall(message: Buffer): CallMessage | XdrWriter {
  const reader = new XdrReader(message);
  const xid = reader.uint32();
  if (reader.uint32() !== MessageType.call) throw new XdrError('the message is not a call');
  if (reader.uint32() !== RPC_VERSION)
    return denial(xid, DenialStatus.rpcVersion).uint32(RPC_VERSION).uint32(RPC_VERSION);
  const [program, version, procedure] = [reader.uint32(), reader.uint32(), reader.uint32()];
  let identity: Identity | undefined;
  try {
    identity = readCredential(reader);
    skipVerifier(reader);
  } catch {
    return authDenial(xid, identity ? AuthFailure.badVerifier : AuthFailure.badCredential);
  }
  return { xid, program, version, procedure, identity, args: reader.rest() };
}

function replyHeader(xid: number, status: number): XdrWriter {
  return new XdrWriter().uint32(xid).uint32(MessageType.reply).uint32(status);
}

function denial(xid: number, status: number): XdrWriter {
  return replyHeader(xid, ReplyStatus.denied).uint32(status);
}

export function authDenial(xid: number, failure: number): XdrWriter {
  return denial(xid, DenialStatus.auth).uint32(failure);
}

/** The start of a reply, up to where the results go. */
export function acceptedReply(xid: number, status: number): XdrWriter {
  return writeNoAuth(replyHeader(xid, ReplyStatus.accepted)).uint32(status);
}

function readDenial(reader: XdrReader): RpcRejection {
  return reader.uint32() === DenialStatus.auth
    ? new RpcRejection('auth', `the server refused the credentials (status ${reader.uint32()})`)
    : new RpcRejection('rpc-version', `the server does not speak version ${RPC_VERSION} of RPC`);
}

function readFailure(status: number, reader: XdrReader): RpcRejection {
  switch (status) {
    case AcceptStatus.program:
      return new RpcRejection('program', 'the server does not offer this program');
    case AcceptStatus.version:
      return new RpcRejection('version', `the server offers only versions ${reader.uint32()} to ${reader.uint32()}`);
    case AcceptStatus.procedure:
      return new RpcRejection('procedure', 'the server does not offer this procedure');
    case AcceptStatus.arguments:
      return new RpcRejection('arguments', 'the server could not decode the call');
    default:
      return new RpcRejection('system', 'the server failed to run the call');
  }
}

/** Throws `XdrError` if the message is not a reply. */
export function decodeReply(message: Buffer): { xid: number; outcome: XdrReader | RpcRejection } {
  const reader = new XdrReader(message);
  const xid = reader.uint32();
  if (reader.uint32() !== MessageType.reply) throw new XdrError('the message is not a reply');
  if (reader.oneOf(['accepted', 'denied']) === 'denied') return { xid, outcome: readDenial(reader) };
  skipVerifier(reader);
  const status = reader.uint32();
  return { xid, outcome: status === AcceptStatus.success ? reader : readFailure(status, reader) };
}
