import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { makeScratch, removeScratch } from './scratch';
import { waitFor } from './wait';

export const SCREEN = { width: 1600, height: 1400 };

/** With no service folders, nothing starts on this bus but what we start. */
const busConfig = (socket: string) => `<busconfig>
  <type>session</type>
  <listen>unix:path=${socket}</listen>
  <policy context="default"><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy>
</busconfig>`;

export interface Desktop {
  /** Puts a program on this desktop, and on no other. */
  env: Record<string, string>;
  run(program: string, ...args: string[]): Promise<string>;
  /** What the notification daemon has shown, each as "title: body". */
  notifications(): string[];
  close(): Promise<void>;
}

/** A display and a session bus of our own, with a real keyring, and a real tray and notification daemon, unless they are turned off. */
export async function startDesktop({ keyring = true, tray = true } = {}): Promise<Desktop> {
  const folder = makeScratch();
  const env = {
    PATH: process.env.PATH ?? '',
    LANG: 'C.UTF-8',
    HOME: join(folder, 'home'),
    XDG_RUNTIME_DIR: join(folder, 'run'),
    DISPLAY: `:${randomInt(1000, 50_000)}`,
    DBUS_SESSION_BUS_ADDRESS: `unix:path=${join(folder, 'bus')}`,
    NO_AT_BRIDGE: '1',
  };
  mkdirSync(env.HOME);
  mkdirSync(env.XDG_RUNTIME_DIR, { mode: 0o700 });
  writeFileSync(join(folder, 'bus.conf'), busConfig(join(folder, 'bus')));

  const services: ChildProcess[] = [];
  let printed = '';
  const run = async (program: string, ...args: string[]) =>
    (await promisify(execFile)(program, args, { env, timeout: 20_000 })).stdout;

  async function start(command: string[], isReady: () => Promise<unknown>, input?: string) {
    const service = spawn(command[0], command.slice(1), {
      env,
      stdio: [input ? 'pipe' : 'ignore', 'pipe', 'ignore'],
    });
    service.stdout!.on('data', (text) => (printed += text));
    await once(service, 'spawn');
    services.push(service);
    service.stdin?.end(input);
    await waitFor(`${command[0]} to start`, isReady);
  }

  async function close() {
    for (const service of services.reverse()) {
      if (service.kill()) await once(service, 'exit');
    }
    removeScratch(folder);
  }

  const busNames = () =>
    run('dbus-send', '--print-reply', '--dest=org.freedesktop.DBus', '/', 'org.freedesktop.DBus.ListNames');
  try {
    const screen = `${SCREEN.width}x${SCREEN.height}x24`;
    await start(['Xvfb', env.DISPLAY, '-screen', '0', screen, '-noreset', '-nolisten', 'tcp'], () =>
      run('xdotool', 'getmouselocation'),
    );
    await start(['dbus-daemon', '--nofork', `--config-file=${join(folder, 'bus.conf')}`], busNames);
    if (keyring) {
      const command = ['gnome-keyring-daemon', '--foreground', '--unlock', '--components=secrets'];
      await start(command, async () => (await busNames()).includes('org.freedesktop.secrets'), 'test password');
    }
    if (tray) {
      const command = ['trayer', '--edge', 'top', '--align', 'right', '--widthtype', 'pixel', '--width', '400'];
      await start(command, () => run('xdotool', 'search', '--onlyvisible', '--class', 'trayer'));
      const notifier = ['dunst', '-config', '/dev/null', '-print'];
      await start(notifier, async () => (await busNames()).includes('org.freedesktop.Notifications'));
    }
  } catch (error) {
    await close();
    throw error;
  }
  const notifications = () =>
    [...printed.matchAll(/summary: '(.*)'\s+body: '(.*)'/g)].map(([, title, body]) => `${title}: ${body}`);
  return { env, run, notifications, close };
}
