/** A system package, under its Debian name, and the sign that it is there on any distribution. */
export type Need = { package: string } & ({ program: string } | { library: string } | { anyFile: string[] });

export const mountNeeds: Need[] = [
  { package: 'fuse3', program: 'fusermount3' },
  { package: 'libfuse3-3', library: 'libfuse3.so.3' },
];

export const appNeeds: Need[] = [
  { package: 'libgtk-3-0', library: 'libgtk-3.so.0' },
  { package: 'libnss3', library: 'libnss3.so' },
  { package: 'libasound2', library: 'libasound.so.2' },
  { package: 'libgbm1', library: 'libgbm.so.1' },
  { package: 'libdrm2', library: 'libdrm.so.2' },
  { package: 'libnotify4', library: 'libnotify.so.4' },
  { package: 'libsecret-1-0', library: 'libsecret-1.so.0' },
  { package: 'xdg-utils', program: 'xdg-open' },
];

const ganeshaFolders = ['/usr/lib/x86_64-linux-gnu', '/usr/lib/aarch64-linux-gnu', '/usr/lib64', '/usr/lib'];

export const testNeeds: Need[] = [
  ...mountNeeds,
  ...appNeeds,

  // Namespaces, and a guest kernel with Linux's own NFS client and server
  { package: 'util-linux', program: 'unshare' },
  { package: 'mount', program: 'mount' },
  { package: 'iproute2', program: 'ip' },
  { package: 'procps', program: 'ps' },
  { package: 'user-mode-linux', program: 'linux.uml' },
  { package: 'kmod', program: 'modprobe' },
  { package: 'e2fsprogs', program: 'mkfs.ext4' },
  { package: 'nfs-common', program: 'mount.nfs' },
  { package: 'nfs-kernel-server', program: 'exportfs' },
  { package: 'rpcbind', program: 'rpcbind' },
  { package: 'netbase', anyFile: ['/etc/protocols'] },

  // Other people's NFS servers and clients
  { package: 'nfs-ganesha', program: 'ganesha.nfsd' },
  { package: 'nfs-ganesha-vfs', anyFile: ganeshaFolders.map((folder) => `${folder}/ganesha/libfsalvfs.so`) },
  { package: 'libnfs-utils', program: 'nfs-ls' },
  { package: 'tshark', program: 'tshark' },

  // ssh, a login shell that is not sh, a terminal, and root for an ordinary user
  { package: 'openssh-client', program: 'ssh' },
  { package: 'openssh-server', program: 'sshd' },
  { package: 'tcsh', program: 'tcsh' },
  { package: 'bsdutils', program: 'script' },
  { package: 'sudo', program: 'sudo' },

  // Programs that work in the mounts
  { package: 'diffutils', program: 'cmp' },
  { package: 'perl', program: 'perl' },
  { package: 'git', program: 'git' },
  { package: 'rsync', program: 'rsync' },
  { package: 'sqlite3', program: 'sqlite3' },

  // A desktop: display, session bus, keyring, tray and mouse
  { package: 'xvfb', program: 'Xvfb' },
  { package: 'dbus', program: 'dbus-daemon' },
  { package: 'gnome-keyring', program: 'gnome-keyring-daemon' },
  { package: 'libsecret-tools', program: 'secret-tool' },
  { package: 'trayer', program: 'trayer' },
  { package: 'dunst', program: 'dunst' },
  { package: 'xdotool', program: 'xdotool' },
  { package: 'x11-utils', program: 'xwininfo' },
  { package: 'fonts-dejavu-core', anyFile: ['/usr/share/fonts'] },
];
