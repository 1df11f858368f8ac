import { readdirSync } from 'node:fs';
import { basename } from 'node:path';
import { UserError } from '../../core/fs/user-error';
import { inProject } from '../project';
import type { Need } from '../setup/needs';
import { installSystemPackages } from '../setup/system-packages';
import { runVitest } from './test';

const benchmarkNeeds: Need[] = [
  { package: 'sshfs', program: 'sshfs' },
  { package: 'rclone', program: 'rclone' },
  { package: 'openssh-client', program: 'ssh-keygen' },
  { package: 'openssh-server', program: 'sshd' },
  { package: 'postmark', program: 'postmark' },
  { package: 'fio', program: 'fio' },
  { package: 'dbench', program: 'dbench' },
  { package: 'stress-ng', program: 'stress-ng' },
  { package: 'make', program: 'make' },
  { package: 'gcc', program: 'cc' },
  { package: 'libc6-dev', anyFile: ['/usr/include/stdio.h'] },
];

/** The variables that test/bench/peers.ts reads. */
const SETTINGS = ['QUICK', 'SYSTEMS', 'JOBS', 'LINKS', 'REPEATS', 'PEER_REPEATS', 'LIMIT', 'SIDE_BY_SIDE', 'RESULTS'];

/** `npm run bench -- [NAME...] [--quick]` */
export function main(args: string[]): Promise<number> {
  const files = readdirSync(inProject('test', 'bench')).filter((file) => file.endsWith('.ts'));
  const known = files.map((file) => basename(file, '.ts'));
  const names = args.filter((arg) => arg !== '--quick');
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new UserError('usage', `There is no benchmark "${unknown}". Give --quick, or any of: ${known.join(' ')}`);
  }
  if (args.includes('--quick')) process.env.QUICK = '1';
  installSystemPackages(benchmarkNeeds, 'benchmarking');
  return runVitest(['--mode', 'bench', ...names.map((name) => `test/bench/${name}.ts`)], SETTINGS);
}
