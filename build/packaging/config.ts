import type { Configuration } from 'electron-builder';

const { GITHUB_SERVER_URL, GITHUB_REPOSITORY } = process.env;

/** A deb must name a home page and a maintainer's address. */
const homepage = GITHUB_REPOSITORY ? `${GITHUB_SERVER_URL}/${GITHUB_REPOSITORY}` : 'https://gridmount.invalid';
const maintainer = process.env.DEBEMAIL ?? 'The Gridmount authors <authors@gridmount.invalid>';

const entitlements = 'build/packaging/entitlements.plist';
const launcher = (name: string): Configuration['extraResources'] => [
  { from: `build/packaging/${name}`, to: `bin/${name}` },
];

const config: Configuration = {
  appId: 'org.gridmount.app',
  copyright: 'Copyright The Gridmount authors',
  directories: { output: 'release', buildResources: 'build/packaging' },
  extraMetadata: { homepage },
  files: ['dist/**', 'LICENSE', '!dist/index.*', '!node_modules/koffi/{doc,vendor,lib}'],
  asarUnpack: ['node_modules/**'],
  // The native modules use Node-API and ship their binaries.
  npmRebuild: false,
  icon: 'dist/icons/app.png',
  protocols: [{ name: 'Gridmount invitation', schemes: ['gridmount'] }],
  publish: null,
  linux: {
    target: ['AppImage', 'deb'],
    // `gridmount` is the command line.
    executableName: 'gridmount-app',
    category: 'Network;FileTransfer',
    maintainer,
    extraResources: launcher('gridmount'),
  },
  deb: {
    depends: ['fuse3', 'libgtk-3-0', 'libnss3', 'libasound2', 'libgbm1', 'libnotify4', 'libsecret-1-0', 'xdg-utils'],
    recommends: ['openssh-client', 'gnome-keyring'],
    fpm: ['build/packaging/gridmount=/usr/bin/gridmount'],
  },
  mac: {
    target: 'dmg',
    category: 'public.app-category.utilities',
    hardenedRuntime: true,
    entitlements,
    entitlementsInherit: entitlements,
    extendInfo: {
      NSLocalNetworkUsageDescription: 'Gridmount connects to the servers of your workspaces.',
      NSNetworkVolumesUsageDescription: 'Gridmount mounts your workspaces as network volumes.',
    },
    extraResources: launcher('gridmount'),
  },
  win: { target: 'nsis', extraResources: launcher('gridmount.cmd') },
  nsis: { oneClick: false, allowToChangeInstallationDirectory: true, include: 'build/packaging/installer.nsh' },
};

export default config;
