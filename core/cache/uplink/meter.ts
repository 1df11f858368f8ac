import type { FileSystem } from '../../fs/file-system';
import { Procedure } from '../../link/extension/protocol';
import type { Remote } from '../../link/remote';
import type { RpcChannel } from '../../rpc/channel';

type Method = (...call: unknown[]) => Promise<unknown>;

/** Counts calls and bytes over all of a workspace's connections. Polls and heartbeats are not calls. */
export class LinkMeter {
  requests = 0;
  callsInFlight = 0;
  private earlier = { sent: 0, received: 0 };
  private remote?: Remote;

  traffic(): { sent: number; received: number } {
    const { sent, received } = this.remote?.traffic() ?? { sent: 0, received: 0 };
    return { sent: this.earlier.sent + sent, received: this.earlier.received + received };
  }

  attach(remote: Remote): Remote {
    [this.earlier, this.remote] = [this.traffic(), remote];
    const channel: RpcChannel = {
      call: (request) =>
        request.procedure === Procedure.poll ? remote.channel.call(request) : this.count(remote.channel.call(request)),
    };
    const fs = new Proxy<FileSystem>(remote.fs, {
      get: (target, name): Method | undefined => {
        const method = Reflect.get(target, name) as Method | undefined;
        return method && ((...call) => this.count(method.apply(target, call)));
      },
    });
    return { ...remote, fs, channel };
  }

  private count<T>(call: Promise<T>): Promise<T> {
    this.requests++;
    this.callsInFlight++;
    return call.finally(() => this.callsInFlight--);
  }
}
