// Lets the fallback Electron open an app's folder, as `electron FOLDER` does with the official one.
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { app } from 'electron';

const folder = resolve(process.argv.slice(1).find((argument) => !argument.startsWith('-')) ?? '.');
const load = createRequire(resolve(folder, 'package.json'));
const manifest = load('./package.json') as { productName: string; main: string };

// Playwright reaches Electron through this, which Node 18 lacks.
if (!('getBuiltinModule' in process)) Object.assign(process, { getBuiltinModule: load });

app.setName(manifest.productName);
load(resolve(folder, manifest.main));
