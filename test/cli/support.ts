import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { type ClientOptions, testClient, testServer } from '../support/gridmount';
import { shell } from '../support/gridmount-shell';
import { startRelay } from '../support/relay';

/** Mounts the workspace "work" through a relay. `prepare` is a script that fills the server's folder first. */
export async function mountThroughRelay(prepare = '', options: ClientOptions = {}) {
  const server = await testServer({ account: options.account });
  await shell(prepare, server.directory);
  const relay = await startRelay({ target: server.port });
  onTestFinished(relay.close);
  const client = testClient(options);
  const folder = await client.mount('work', { ...server, url: server.urlVia(relay.port) }, '--offline-wait', '1');
  const sh = (script: string) => client.shell(script, folder);
  await sh('ls');
  const onServer = (name: string) => readFileSync(join(server.directory, name), 'utf8');
  return { server, relay, client, folder, sh, onServer };
}
