import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { CHECKOUT } from './support/sandbox.ts';

// scripts/try itself would rebuild dist/ under the other tests.
test('the demo shows the home port open, shut and open again', async () => {
  const folder = mkdtempSync(`${CHECKOUT}node_modules/.demo-`);
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const outfile = `${folder}/lab/demo.mjs`;
  await build({ entryPoints: [`${CHECKOUT}test/lab/demo.ts`], bundle: true, platform: 'node', format: 'esm', outfile });

  const { stdout } = await promisify(execFile)(process.execPath, [outfile]);
  expect(stdout.match(/(?<=8080\/tcp +IPv4: )\w+/g)).toEqual(['open', 'dropped', 'open']);
  expect(stdout).toMatch(/sent [1-9]\d* packets.* 0 got in/);
});
