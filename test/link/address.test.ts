import fc from 'fast-check';
import { expect, test } from 'vitest';
import { UserError } from '../../core/fs/user-error';
import { DEFAULT_PORT, parseWorkspaceUrl } from '../../core/link/address';
import { seeded } from '../support/seeded';

test.each([
  ['gridmount://login.example:7000/home/a', 'gridmount', 'login.example', 7000, '/home/a', {}],
  ['GridMount://h/', 'gridmount', 'h', DEFAULT_PORT, '/', {}],
  ['gridmount://[2001:db8::1]:7000//a//b/', 'gridmount', '2001:db8::1', 7000, '/a/b', {}],
  ['gridmount://[fe80::1%25eth0]/a', 'gridmount', 'fe80::1%eth0', DEFAULT_PORT, '/a', {}],
  ['gridmount://h/my data/caf%C3%A9%20%3F/50% #1@x', 'gridmount', 'h', DEFAULT_PORT, '/my data/café ?/50% #1@x', {}],
  ['  gridmount://h:1/long/\r\n  path \n', 'gridmount', 'h', 1, '/long/path', {}],
  ['nfs://bücher.example/a', 'nfs', 'xn--bcher-kva.example', 2049, '/a', {}],
  ['nfs://192.0.2.1:3049/a?mountport=635', 'nfs', '192.0.2.1', 3049, '/a', { mountPort: 635 }],
  ['<gridmount:// h \n: 7 /my data\u200b>', 'gridmount', 'h', 7, '/my data', {}],
  ['"h: /data"', 'nfs', 'h', 2049, '/data', {}],
  ['ssh://ann@h/work', 'ssh', 'h', 22, '/work', { user: 'ann' }],
  ['files.example:/vol/a%20b?', 'nfs', 'files.example', 2049, '/vol/a%20b?', {}],
  ['[::1]:/vol', 'nfs', '::1', 2049, '/vol', {}],
])('%j is understood', (text, scheme, host, port, path, rest) => {
  expect(parseWorkspaceUrl(text)).toEqual({ scheme, host, port, path, ...rest });
});

test.each([
  ['', 'neither a URL'],
  ['/just/a/path', 'neither a URL'],
  ['gridmount:/h/a', 'neither a URL'],
  ['https://h/a', 'https:// is not'],
  ['gridmount:///a', 'no host'],
  ['gridmount://h:7000', 'no path'],
  ['gridmount://h:70000/a', '1 to 65535'],
  ['gridmount://h:x/a', '1 to 65535'],
  ['gridmount://2001:db8::1/a', 'brackets'],
  ['gridmount://[h]/a', 'not an IPv6 address'],
  ['gridmount://ann@h/a', 'only ssh://'],
  ['gridmount://h/a?mountport=1', 'only option'],
  ['nfs://h/a?vers=4', 'only option'],
  ['nfs://h/a%00', 'control character'],
  ['nfs://h/caf%E9', 'not UTF-8'],
  [`nfs://h/${'a'.repeat(1024)}`, 'over 1024 bytes'],
  ['ssh://-v/a', 'not a name'],
  ['ssh://-v@h/a', 'just a user name'],
  ['ssh://ann:password@h/a', 'just a user name'],
])('%j is refused', (text, problem) => {
  expect(() => parseWorkspaceUrl(text)).toThrow(problem);
});

test('any path survives being escaped', () => {
  const name = fc.string({ unit: 'grapheme', minLength: 1 }).filter((text) => !text.includes('/'));
  const property = fc.property(fc.array(name, { maxLength: 4 }), (names) => {
    expect(parseWorkspaceUrl(`nfs://h/${names.map(encodeURIComponent).join('/')}`).path).toBe(`/${names.join('/')}`);
  });
  fc.assert(property, seeded());
});

test('any text gives an address or a UserError', () => {
  const piece = fc.oneof(
    fc.constantFrom('h', ':', '/', '[', ']', '@', '?', '%', '::1', '22'),
    fc.string({ unit: 'binary' }),
  );
  const property = fc.property(fc.constantFrom('nfs://', 'ssh://', ''), fc.array(piece), (scheme, pieces) => {
    try {
      return parseWorkspaceUrl(scheme + pieces.join('')).path.startsWith('/');
    } catch (error) {
      return error instanceof UserError;
    }
  });
  fc.assert(property, seeded(2000));
});
