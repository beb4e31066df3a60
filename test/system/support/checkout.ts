import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll } from 'vitest';
import { CHECKOUT } from '../../lab/support/sandbox.ts';

/** Runs a script that must succeed, on the host. `args` are its $1, $2 and so on. */
export async function onHost(folder: string, script: string, ...args: string[]): Promise<string> {
  const running = promisify(execFile)('sh', ['-euc', script, 'sh', ...args], { cwd: folder });
  const { stdout } = await running.catch((error) => Promise.reject(new Error(`${error.message}\n${error.stdout}`)));
  return stdout;
}

/** A folder that lasts as long as the tests of this file. */
export function scratchFolder(): string {
  const folder = mkdtempSync('/var/tmp/zone-test-');
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A copy of the checkout to build in: a build in the real one would pull dist/ from under other tests. */
export async function copyOfCheckout(scratch: string): Promise<string> {
  const copy = join(scratch, 'checkout');
  const script = `
    mkdir "$1"
    tar -c --exclude=./.git --exclude=./.cache --exclude=./dist . | tar -x --no-same-owner -C "$1"
    cp package-lock.json "$1/node_modules/.installed-from"`;
  await onHost(CHECKOUT, script, copy);
  return copy;
}
