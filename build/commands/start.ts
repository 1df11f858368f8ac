import { UserError } from '../../core/fs/user-error';
import { inProject, projectRoot } from '../project';
import { build } from '../setup/build';
import { obtainElectron, prepareSandbox, sandboxArguments } from '../setup/electron';
import { checkNativeModules } from '../setup/native-modules';
import { appNeeds, mountNeeds } from '../setup/needs';
import { supervise } from '../setup/programs';
import { installSystemPackages } from '../setup/system-packages';

/** A crash this early means that the app cannot run here: a display that does not answer, say. */
const START_UP_MILLISECONDS = 15_000;
const LIBRARY_MISSING = 127;

function hasDisplay(): boolean {
  return process.platform !== 'linux' || Boolean(process.env.DISPLAY || process.env.WAYLAND_DISPLAY);
}

function prepareApp(): string | undefined {
  const electron = obtainElectron();
  if (!electron) return undefined;
  try {
    installSystemPackages(appNeeds, 'the app');
    prepareSandbox(electron);
    return electron;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    console.log(error.message);
    return undefined;
  }
}

async function runDemoInTerminal(reason: string): Promise<number> {
  console.log(`${reason}, so the demo workspace is mounted from this terminal.`);
  const demo = await supervise([process.execPath, inProject('dist', 'gridmount.js'), 'demo'], { shielded: true });
  return demo.exitCode;
}

async function openApp(electron: string): Promise<number> {
  console.log('Opening Gridmount. Quit from its window or tray menu, or with Ctrl-C.');
  // Editors that are built on Electron leave this in their terminals, and it would turn ours into plain Node.
  delete process.env.ELECTRON_RUN_AS_NODE;
  const started = performance.now();
  const { exitCode, crashed, askedToStop } = await supervise([electron, ...sandboxArguments, projectRoot], {
    shielded: true,
  });
  const neverOpened = (crashed || exitCode === LIBRARY_MISSING) && performance.now() - started < START_UP_MILLISECONDS;
  return neverOpened && !askedToStop ? runDemoInTerminal('The app could not open') : exitCode;
}

export async function main(): Promise<number> {
  installSystemPackages(mountNeeds, 'mounting');
  checkNativeModules(['koffi', 'libsql']);
  const electron = hasDisplay() ? prepareApp() : undefined;
  if (electron) {
    build();
    return openApp(electron);
  }
  build('gridmount', 'agent', 'ssh');
  return runDemoInTerminal(hasDisplay() ? 'The app cannot run here' : 'There is no display');
}
