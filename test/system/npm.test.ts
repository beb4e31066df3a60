import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { CHECKOUT } from '../lab/support/sandbox.ts';
import { copyOfCheckout, onHost, scratchFolder } from './support/checkout.ts';
import { configure, expectZonesToFollowTheNetwork, type Machine, withMachine } from './support/index.ts';

const scratch = scratchFolder();
const NPM_INSTALL = 'npm install --prefer-offline --no-audit --no-fund';

describe('a global npm install', () => {
  let machine: Machine;
  withMachine(13, async (booted) => {
    machine = booted;
    await configure(machine);
  });

  beforeAll(async () => {
    const script = `
      git init --quiet
      git add --all
      git -c user.name=test -c user.email=test@example.org -c commit.gpgsign=false commit --quiet --message=test
      mv "$(npm pack --silent)" ../package.tgz
      mkdir ../no-compiler
      for tool in cc c++ gcc g++ clang make cmake; do
        printf '#!/bin/sh\\necho "$0" >>%s/compiled; exit 127\\n' "$1" >../no-compiler/$tool
        chmod +x ../no-compiler/$tool
      done
      touch ../compiled`;
    await onHost(await copyOfCheckout(scratch), script, scratch);
  });

  test.each([
    ['tarball', `${scratch}/package.tgz`],
    ['git', `git+file://${scratch}/checkout`],
  ])('from %s needs no compiler, keeps the notices and does the main job', async (name, source) => {
    await onHost(scratch, `PATH=$PWD/no-compiler:$PATH ${NPM_INSTALL} --global --prefix "$1" "$2"`, name, source);
    expect(readFileSync(`${scratch}/compiled`, 'utf8')).toBe('');

    const notices = readFileSync(`${scratch}/${name}/lib/node_modules/zone-switcher/dist/THIRD-PARTY-NOTICES`, 'utf8');
    for (const library of ['commander', 'dbus-next', 'pino', 'yaml', 'zod']) {
      expect(notices).toContain(readFileSync(`${CHECKOUT}node_modules/${library}/LICENSE`, 'utf8').trim());
    }

    await machine.upload(`${scratch}/${name}`, `/opt/${name}`);
    await machine.sh(`/opt/${name}/bin/zone install; rm -r /opt/${name}`);
    expect((await machine.zone.status()).backend).toBe('libnftables');
    await expectZonesToFollowTheNetwork(machine);
    await machine.zone.run('uninstall');
  });
});
