// The relay in a process of its own, where nothing that the benchmark does can delay a packet.
import { type RelayOptions, startRelay } from '../../support/relay';

process.once('disconnect', () => process.exit());
process.once('message', async (options: RelayOptions) => {
  const relay = await startRelay(options);
  process.on('message', () => process.send!(relay.bytes('toClient')));
  process.send!(relay.port);
});
