import { expect, test } from 'vitest';
import { readAddress } from '../../electron/workspaces/input';

test.each([
  [' login1 ', { scheme: 'gridmount', origin: 'gridmount://login1', path: undefined }],
  ['[::1]:2049/my%20data', { scheme: 'gridmount', host: '::1', path: '/my data' }],
  ['ada@login1', { origin: 'ssh://ada@login1', path: undefined }],
  ['ada@login1:/home/ada', { origin: 'ssh://ada@login1', path: '/home/ada' }],
  ['filer:/vol/lab', { origin: 'nfs://filer', path: '/vol/lab' }],
  ['nfs://filer?mountport=635', { origin: 'nfs://filer', query: '?mountport=635' }],
  [`> gridmount://login1:7/data\n> #key=${'ab'.repeat(16)}`, { path: '/data', query: '', isInvitation: true }],
])('%j is understood', (typed, expected) => {
  expect(readAddress(typed)).toMatchObject(expected);
});

test.each([
  ['', 'Enter the server'],
  ['two words', 'the host is not a name'],
  ['gridmount://login1/data#key=abab', 'cut short'],
])('%j is explained', (typed, message) => {
  expect(() => readAddress(typed)).toThrow(message);
});
