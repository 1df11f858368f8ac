import type { Command } from 'commander';
import { diagnose } from '../agent/doctor/doctor';
import type { Finding } from '../agent/doctor/finding';
import { countOf } from '../fs/amounts';
import { UserError } from '../fs/user-error';
import { print, printJson } from './output';
import { askInTerminal } from './prompts';

function describe({ check, workspace, result, message }: Finding): string {
  return `${result.padEnd(9)}${check}${workspace === undefined ? '' : ` ("${workspace}")`}: ${message}`;
}

async function doctor({ json }: { json?: boolean }): Promise<void> {
  const findings: Finding[] = [];
  for await (const finding of diagnose(askInTerminal)) {
    findings.push(finding);
    if (!json) print(describe(finding));
  }
  if (json) printJson({ findings });
  else if (!findings.some(({ check }) => check === 'Server'))
    print('Servers and their clocks are checked once you add a workspace.');
  const problems = findings.filter(({ result }) => result === 'problem').length;
  if (problems > 0) throw new UserError('config', `Found ${countOf(problems, 'problem')}.`);
}

export function addDoctorCommand(program: Command): void {
  program
    .command('doctor')
    .description("check this computer and each workspace's server, and say how to fix what is wrong")
    .option('--json', 'print JSON')
    .action(doctor);
}
