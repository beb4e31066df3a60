// The keys of a profile, each with real packets. differential.test.ts tries their combinations.
import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { addGuest, type Guest } from './support/guests.ts';
import { type Lab, probe } from './support/index.ts';
import { Packets } from './support/packets.ts';
import { expectVerdicts, FAMILIES, sharedLab } from './support/shared.ts';

const CATALOGUE: Record<string, { ports?: string[]; to?: string[] }> = parse(
  readFileSync(new URL('../../profiles/services.json', import.meta.url), 'utf8'),
).services;

const PROFILES = {
  verdicts: `
incoming: reject
allow: [1/tcp, 1/udp]
deny: [{ port: [2/tcp, 2/udp], action: drop }]`,
  outgoing: `
allow: [4/tcp]
deny: [{ port: 1/tcp, direction: out }, { port: 2/tcp, direction: out, action: drop }, 3/tcp]
rules: [{ port: 4/tcp, direction: out, action: reject }]`,
  parent: `
allow: [1/tcp, 2/tcp, 5/tcp]
deny: [3/tcp, 5/tcp]
incoming: reject`,
  child: `
extends: parent
allow: [3/tcp, 4/tcp, 6/tcp]
rules: [{ port: 6/tcp, action: drop }, { port: 6-7/tcp, action: accept }]
deny: [2/tcp, 4/tcp, 7/tcp]`,
  public: 'extends: public\nallow: [9/tcp]',
  limited: `
rules:
  - { port: [1/tcp, 2/tcp], limit: 3/hour, action: accept }
  - { port: 2/tcp, action: reject }`,
  logged: `
allow: [{ port: 1001/udp, log: 2/hour }]
deny: [{ port: 1002/udp, log: true }]`,
  own: 'allow: [my-app]',
  files: 'outgoing: drop\nallow: [my-ftp, tftp]',
  'files-without-helpers': 'outgoing: drop\nallow: [21/tcp, 69/udp]',
  'file-client': 'outgoing: drop\nallow: [{ service: [ftp, tftp], direction: out }]',
  catalogue: `allow: [${Object.keys(CATALOGUE)}]`,
  inner: 'forward: [outer]',
  outer: 'deny: [{ port: 25/tcp, direction: out }]',
  hiding: 'masquerade: true',
  anywhere: 'forward: [any]',
  sealed: 'outgoing: drop',
  deaf: 'extends: home\ndeny: [scanner-discovery]',
  gateway: `
deny: [8000-8003/tcp]
port-forwards:
  - { port: 8000/tcp, to: 10.88.1.2, to-port: 80 }
  - { port: 8000/tcp, to: "fd88:1::2", to-port: 80 }
  - { port: 8001-8002/udp, to: 10.88.1.2 }
  - { port: 8001-8002/udp, to: "fd88:1::2" }
  - { port: 8002/tcp, to-port: 81 }
  - { port: 8003/tcp, to-port: 81, from: not lan }`,
};

const SERVICES = `
services:
  my-ftp: { ports: [21/tcp], helpers: [ftp] }
  my-app: { ports: [3000-3001/tcp], to: [10.77.1.10], includes: [https, my-tunnel] }
  my-tunnel: { protocols: [gre], icmp: [timestamp-request] }`;

const start = sharedLab();
let lab: Lab;
let packets: Packets;
let guest: Guest;

beforeAll(async () => {
  const profiles = Object.entries(PROFILES).map(([name, text]) => [`profiles/${name}.yaml`, `${text}\n`]);
  lab = await start({ files: { ...Object.fromEntries(profiles), 'config.d/services.yaml': SERVICES } });
  packets = new Packets(lab);
  await lab.eth0.join(lab.home);
  await lab.zone.settle();
  guest = await addGuest(lab, 'guest', 'lan0', 1);
});

const enter = (zone: keyof typeof PROFILES | 'drop', name = 'eth0') =>
  lab.zone.run('switch', zone, '--interface', name);
const inbound = () => FAMILIES.map((family) => lab.home.inbound(family));
const outbound = () => FAMILIES.map((family) => lab.home.outbound(family));

test('a sender can tell reject from drop', async () => {
  await enter('verdicts');
  await expectVerdicts(inbound(), {
    ...{ '1/tcp': 'open', '2/tcp': 'dropped', '3/tcp': 'rejected' },
    ...{ '1/udp': 'open', '2/udp': 'dropped', '3/udp': 'rejected' },
  });
});

test('outgoing rules judge what the laptop begins, and not its replies', async () => {
  await enter('outgoing');
  await expectVerdicts(outbound(), { '1/tcp': 'rejected', '2/tcp': 'dropped', '3/tcp': 'open', '4/tcp': 'rejected' });
  await expectVerdicts(inbound(), { '4/tcp': 'open' });
});

test("a child's rules come before its parent's, and deny before rules before allow", async () => {
  await enter('child');
  await expectVerdicts(inbound(), {
    ...{ '1/tcp': 'open', '2/tcp': 'rejected', '3/tcp': 'open', '4/tcp': 'rejected' },
    ...{ '5/tcp': 'rejected', '6/tcp': 'dropped', '7/tcp': 'rejected', '8/tcp': 'rejected' },
  });
  await enter('public');
  await expectVerdicts(inbound(), { '8/tcp': 'dropped', '9/tcp': 'open' });
});

test('a limit counts new connections of all kinds together, and passes the rest to the next rule', async () => {
  await enter('limited');
  const first = await lab.home.connect(1);
  for (let round = 0; round < 5; round++) expect(await first.echoes({ waitMs: 20_000 })).toBe(true);
  expect([await lab.home.probe('2/tcp'), await lab.home.probe('1/tcp', 6)]).toEqual(['open', 'open']);
  await expectVerdicts(inbound(), { '1/tcp': 'dropped', '2/tcp': 'rejected' });
  expect(await first.echoes({ waitMs: 20_000 })).toBe(true);
});

test('a log is rate-limited, and changes no verdict', async () => {
  // The kernel prints no log lines for a namespace, so its trace shows which packets reached the log statement.
  await enter('logged');
  const trace = lab.start(['stdbuf', '-oL', 'nft', 'monitor', 'trace']);
  await lab.sh(
    `nft 'table inet trace { chain c { type filter hook input priority raw; udp dport 1001-1003 meta nftrace set 1; }; }'`,
  );
  await trace.until('to start', async () => (await lab.home.probe('1003/udp')) && trace.stdout.includes('trace id'));
  const [sender, open, shut] = [
    await packets.bind(lab.home),
    await packets.bind(lab, { port: 1001 }),
    await packets.bind(lab, { port: 1002 }),
  ];
  const count = (text: string) => trace.stdout.split(text).length - 1;
  for (let round = 0; round < 7; round++) {
    expect(await packets.delivers(sender, lab.home.laptopAddress[4], open)).toBe(true);
    expect(await packets.delivers(sender, lab.home.laptopAddress[4], shut)).toBe(false);
  }
  await trace.until('to show them all', () => count('rule goto drop_in') >= 8);
  expect([count('log prefix "zone logged accept: "'), count('log prefix "zone logged drop: "')]).toEqual([2, 5]);
  await trace.stop();
  await lab.sh('nft delete table inet trace');
});

test('a service of your own has ports, protocols, ICMP types, a destination and includes', async () => {
  await enter('own');
  await expectVerdicts(lab.home.inbound(4), { '3001/tcp': 'open', '3002/tcp': 'dropped', '443/tcp': 'open' });
  await expectVerdicts(lab.home.inbound(6), { '3001/tcp': 'dropped', '443/tcp': 'open' });
  const kinds = [{ protocol: 47 }, { protocol: 112 }, { protocol: 1, icmpType: 13 }, { protocol: 1, icmpType: 8 }];
  expect(await fates(kinds)).toEqual(['accept', 'drop', 'accept', 'drop']);
});

function fates(kinds: { protocol: number; port?: number; icmpType?: number }[]) {
  const { gateway, laptopAddress, gatewayMac } = lab.home;
  const ends = { direction: 'in' as const, from: gateway[4], to: laptopAddress[4], senderMac: gatewayMac, hops: 64 };
  return packets.fates(
    lab.home,
    guest,
    kinds.map((kind) => ({ ...ends, sourcePort: 40000, ...kind })),
  );
}

test('every service of the catalogue loads, and opens its ports', async () => {
  await enter('catalogue');
  const ports = Object.values(CATALOGUE).flatMap(({ ports = [], to }) => (to ? [] : ports));
  const kinds = ports.map((text) => ({ protocol: text.endsWith('tcp') ? 6 : 17, port: Number.parseInt(text, 10) }));
  const results = await fates([...kinds, { protocol: 6, port: 1 }]);
  expect(Object.keys(CATALOGUE).length).toBeGreaterThanOrEqual(100);
  expect(ports.filter((_, index) => results[index] !== 'accept')).toEqual([]);
  expect(results.at(-1)).toBe('drop');
  expect((await lab.zone.status()).warnings).toEqual([]);
});

test.each([
  ['files', 'laptop', true],
  ['files-without-helpers', 'laptop', false],
  ['file-client', 'router', true],
] as const)('FTP and TFTP in %s, served by the %s: data connections pass is %s', async (zone, side, passes) => {
  await enter(zone);
  for (const route of side === 'laptop' ? inbound() : outbound()) {
    expect(await packets.fetchesByFtp(route), `FTP to ${route.address}`).toBe(passes);
    expect(await packets.fetchesByTftp(route), `TFTP to ${route.address}`).toBe(passes);
  }
});

test("traffic is forwarded to the zones named, one way, under the far zone's outgoing rules", async () => {
  const routes = FAMILIES.map((family) => `${guest.address[family]} via ${lab.home.laptopAddress[family]}`);
  for (const route of routes) await lab.home.sh(`ip route add ${route}`);
  const outward = outbound().map((route) => ({ ...route, from: guest }));
  const inward = FAMILIES.map((family) => ({ from: lab.home, to: guest, address: guest.address[family] }));
  await Promise.all([enter('inner', 'lan0'), enter('outer')]);
  await expectVerdicts(outward, { '80/tcp': 'open', '80/udp': 'open', '25/tcp': 'rejected' });
  await expectVerdicts(inward, { '80/tcp': 'dropped' });
  await enter('drop');
  await expectVerdicts(outward, { '80/tcp': 'dropped' });
  await Promise.all([enter('outer', 'lan0'), enter('inner')]);
  await expectVerdicts(inward, { '80/tcp': 'open' });
  for (const route of routes) await lab.home.sh(`ip route del ${route}`);
});

test('masquerade lets answers find a guest that the network has no route to', async () => {
  const outward = { ...lab.home.outbound(), from: guest };
  await Promise.all([enter('anywhere', 'lan0'), enter('drop')]);
  expect(await probe(outward, '80/tcp')).toBe('dropped');
  await enter('hiding');
  expect(await probe(outward, '80/tcp')).toBe('open');
});

test('port forwards lead to another host or port, in both families, and only in their zone', async () => {
  await Promise.all([
    enter('drop', 'lan0'),
    enter('gateway'),
    guest.ask('listen', 'tcp', 80),
    lab.ask('listen', 'tcp', 81),
  ]);
  const reach = (...ports: number[]) =>
    Promise.all(inbound().flatMap(({ address }) => ports.map((port) => lab.home.ask('connect', address, port))));
  const toGuest = inbound().map((route) => ({ ...route, to: guest }));
  const each = ['open', 'open', 'dropped', 'dropped', 'dropped'];
  expect(await reach(8000, 8002, 8003, 80, 81)).toEqual([...each, ...each]);
  await expectVerdicts(toGuest, { '8001/udp': 'open', '8002/udp': 'open', '8003/udp': 'dropped' });
  await enter('sealed', 'lan0');
  expect(await reach(8000)).toEqual(['dropped', 'dropped']);
  await enter('drop', 'lan0');
  const connection = await lab.home.connect(8000);
  await enter('drop');
  expect(await reach(8000, 8002)).toEqual(Array(4).fill('dropped'));
  expect(await connection.echoes({ waitMs: 300 })).toBe(false);
});

test.each([
  ['home', true],
  ['deaf', false],
])('a search for scanners in %s is answered: %s', async (zone, isAnswered) => {
  await Promise.all([lab.zone.run('switch', zone, '--interface', 'eth0'), packets.close()]);
  const [scanner, asking] = [await packets.bind(lab.home, { port: 8612 }), await packets.bind(lab)];
  expect(await packets.delivers(asking, '10.77.1.255', scanner)).toBe(true);
  expect(await packets.delivers(scanner, lab.home.laptopAddress[4], asking)).toBe(isAnswered);
});
