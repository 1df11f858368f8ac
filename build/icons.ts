import { readdir, readFile } from 'node:fs/promises';
import { basename } from 'node:path';
import { initWasm, Resvg } from '@resvg/resvg-wasm';
import type { Output } from './output';
import { inProject } from './project';

const APP_PIXELS = 512;

/** Electron picks among the `@Nx` files by the screen's scale. Linux panels scale the largest one themselves. */
const trayPixels = { '': 16, '@2x': 32, '@3x': 48 };

async function render(source: string, name: string, pixels: number): Promise<Output> {
  const image = new Resvg(await readFile(source), { fitTo: { mode: 'width', value: pixels } }).render();
  return { path: inProject('dist', 'icons', `${name}.png`), contents: image.asPng() };
}

/** Derives the PNGs, which are all that Electron can show, from the SVGs in assets/. */
export async function renderIcons(): Promise<Output[]> {
  await initWasm(readFile(inProject('node_modules', '@resvg', 'resvg-wasm', 'index_bg.wasm')));
  const trayIcons = (await readdir(inProject('assets', 'tray'))).flatMap((file) =>
    Object.entries(trayPixels).map(([scale, pixels]) =>
      render(inProject('assets', 'tray', file), `tray-${basename(file, '.svg')}${scale}`, pixels),
    ),
  );
  return Promise.all([render(inProject('assets', 'app.svg'), 'app', APP_PIXELS), ...trayIcons]);
}
