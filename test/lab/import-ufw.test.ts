import { beforeAll, expect, test } from 'vitest';
import { debianImage } from '../system/support/image.ts';
import { differences, importAndStart, startTwoNetworks, survey } from './import-support.ts';
import type { Lab } from './support/index.ts';
import type { Port } from './support/traffic.ts';

beforeAll(() => debianImage(13), 600_000);

const PORTS: Port[] = ['22/tcp', '88/tcp', '88/udp', '80/tcp', '137/udp', '443/tcp', '445/tcp', '6003/tcp', '6003/udp'];

async function enable(script: string): Promise<Lab> {
  const lab = await startTwoNetworks();
  // ufw's sysctl settings are not its rules, and would stay behind for the import.
  await lab.sh(`: >/etc/ufw/sysctl.conf\n${script}\nufw --force enable`);
  return lab;
}

async function replaceUfw(lab: Lab, tool = 'ufw') {
  await lab.sh('ufw disable; nft delete table ip filter; nft delete table ip6 filter');
  return importAndStart(lab, tool);
}

async function compare(script: string, tool?: string) {
  const lab = await enable(script);
  const theirs = await survey(lab, PORTS);
  const result = await replaceUfw(lab, tool);
  return { ...result, theirs, changes: differences(theirs, await survey(lab, PORTS)) };
}

test('order, families, applications, interfaces and outgoing rules agree', async () => {
  const { code, theirs, changes } = await compare(`
    ufw allow from 10.77.1.66 to any port 80 proto tcp
    ufw deny from 10.77.1.64/26
    ufw allow OpenSSH
    ufw insert 1 reject from 10.77.1.1 to any port 22
    ufw prepend deny from fd77:1::66 to any port 88 proto udp
    ufw allow log 88 comment 'Contrôleur'
    ufw allow in on eth1 to any app CIFS
    ufw reject 443/tcp
    ufw allow 80,443/tcp
    ufw allow proto udp from fd77:1::77 to any port 6000:6007
    ufw allow out to 10.77.1.66 port 445 proto tcp
    ufw reject out 445/tcp
    ufw deny out on eth1 to any port 80`);
  expect(theirs).toMatchObject({
    '10.77.1.66 80/tcp': 'open',
    '10.77.1.77 80/tcp': 'dropped',
    'fd77:1::77 80/tcp': 'open',
    '10.77.1.1 22/tcp': 'rejected',
    'cafe6 445/tcp': 'open',
    'out>10.77.1.1 445/tcp': 'rejected',
  });
  // ufw routes pings whatever its policy says.
  expect(changes).toEqual(['cafe>home ping: open -> dropped', 'home>cafe ping: open -> dropped']);
  expect(code).toBe(0);
});

test('other default policies, routing and edits of before.rules agree', async () => {
  const { code, theirs, changes } = await compare(`
    ufw default allow incoming
    ufw default allow routed
    ufw deny 22
    sed -i '/before-input.*echo-request/s/ACCEPT/DROP/' /etc/ufw/before.rules
    sed -i '/^COMMIT/i -A ufw-before-input ! -s 10.77.1.66 -p tcp -m multiport --dports 80,443 -j REJECT' /etc/ufw/before.rules`);
  expect(theirs).toMatchObject({
    '10.77.1.1 ping': 'dropped',
    'fd77:1::1 ping': 'open',
    '10.77.1.1 80/tcp': 'rejected',
    '10.77.1.66 80/tcp': 'open',
    'cafe>home 22/tcp': 'open',
  });
  expect(changes).toEqual([]);
  expect(code).toBe(0);
});

test('a Gufw profile agrees with the ufw rules that Gufw makes of it', async () => {
  const rule = (index: number, policy: string, direction: string, from: string, port: string) =>
    `[Rule${index}]\npolicy = ${policy}\ndirection = ${direction}\nfrom_ip = ${from}\nto_port = ${port}\n`;
  const lab = await enable(`
    ufw default reject incoming
    ufw default reject outgoing
    ufw deny in from 10.77.1.66 to any
    ufw allow in from any to any port 88
    ufw allow out proto tcp from any to any port 80,443`);
  const theirs = await survey(lab, PORTS);
  // Only the profile is left to import from.
  await lab.sh(': >/etc/ufw/user.rules; : >/etc/ufw/user6.rules');
  await lab.write('/etc/gufw/gufw.cfg', '[GufwConfiguration]\nprofile = Office\n');
  await lab.write(
    '/etc/gufw/Office.profile',
    [
      '[fwBasic]\nstatus = enabled\nincoming = reject\noutgoing = reject\nrouted = deny\n',
      rule(0, 'deny', 'in', '10.77.1.66', ''),
      rule(1, 'allow', 'in', '', '88'),
      rule(2, 'allow', 'out', '', '80,443/tcp'),
    ].join('\n'),
  );
  const { code } = await replaceUfw(lab, 'gufw');
  expect(theirs).toMatchObject({ '10.77.1.1 88/udp': 'open', 'cafe4 22/tcp': 'rejected', 'out>cafe6 80/tcp': 'open' });
  const changes = differences(theirs, await survey(lab, PORTS));
  // Traffic that is not routed gets the zone's incoming verdict.
  expect(changes.filter((change) => !/^(home>cafe|cafe>home) .* -> rejected$/.test(change))).toEqual([]);
  expect(code).toBe(0);
});

test('limit lets no more connections in than ufw does, and is reported', async () => {
  const lab = await enable('ufw limit 22/tcp');
  const burst = async () => {
    const verdicts = [];
    for (let count = 0; count < 8; count++) verdicts.push(await lab.home.probe('22/tcp'));
    return verdicts;
  };
  const theirs = await burst();
  const { code, findings } = await replaceUfw(lab);
  expect(theirs).toEqual([...Array(5).fill('open'), ...Array(3).fill('rejected')]);
  expect(await burst()).toEqual(theirs);
  expect(findings[0]).toMatchObject({ file: '/etc/ufw/user.rules', message: expect.stringContaining('limit') });
  expect(code).toBe(1);
});
