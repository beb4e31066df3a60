import { expect, test } from 'vitest';
import { CHECKOUT } from '../lab/support/sandbox.ts';
import { onHost, scratchFolder } from './support/checkout.ts';

const scratch = scratchFolder();
const MAIN_TEST = ['test/lab/move.test.ts', '--testNamePattern=20 times'];

// The lab runs the program on the Node that runs vitest, so the lab tests have already covered this one.
const others = [20, 22, 24].filter((major) => major !== Number.parseInt(process.versions.node, 10));

test.each(others)('the main lab test passes on Node %i', async (major) => {
  // The npm package `node` only picks one of these, from an install script.
  const name = `node-linux-${process.arch}`;
  const install = 'npm install --prefer-offline --ignore-scripts --no-save --no-audit --prefix "$1" "$2"';
  await onHost(scratch, install, `${major}`, `${name}@${major}`);
  const node = `${scratch}/${major}/node_modules/${name}/bin/node`;
  expect(await onHost(scratch, '"$1" --version', node)).toMatch(`v${major}.`);

  const vitest = ['node_modules/vitest/vitest.mjs', 'run', '--no-cache', '--configLoader=runner', '--project=lab'];
  const report = JSON.parse(await onHost(CHECKOUT, '"$@"', node, ...vitest, '--reporter=json', ...MAIN_TEST));
  expect(report.numFailedTests).toBe(0);
  expect(report.numPassedTests).toBeGreaterThan(0);
});
