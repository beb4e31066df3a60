// What a link needs, in the strictest zone there can be; and a VPN, with a veth pair standing in for the tunnel.
import { beforeAll, expect, test } from 'vitest';
import { addGuest, dnsmasqOf, Guest, serveNames, startDnsmasq } from './support/guests.ts';
import { connect, type Lab, until } from './support/index.ts';
import { Packets } from './support/packets.ts';
import type { Process } from './support/process.ts';
import { expectVerdicts, FAMILIES, sharedLab } from './support/shared.ts';

const FILES = {
  'config.yaml': `
default: sealed
networks:
  - { interface: tun0, zone: public }
  - { connection: cafe, zone: drop }`,
  'profiles/sealed.yaml': 'incoming: drop\noutgoing: drop\n',
  'profiles/web.yaml': 'allow: [443/tcp]\n',
  'profiles/vpn-only.yaml': `
outgoing: drop
allow: [{ port: 51820/udp, to: [10.77.2.1, "fd77:2::1"], direction: out }]`,
};

const start = sharedLab();
let lab: Lab;
let packets: Packets;
let dhcp: Process;

const addresses = () => lab.sh('ip address show dev eth0');

beforeAll(async () => {
  lab = await start({ files: FILES });
  packets = new Packets(lab);
  await dnsmasqOf(lab.home).stop();
  dhcp = await startDnsmasq(
    lab.home,
    ...['--interface=lan', '--enable-ra', '--dhcp-authoritative', '--dhcp-option=option:T1,3'],
    ...['--dhcp-range=10.77.1.10,10.77.1.10,1h', '--dhcp-range=fd77:1::10,fd77:1::10,slaac,64,1h'],
  );
  await lab.home.sh(`nft 'table ip6 global { chain answers { type nat hook postrouting priority srcnat;
    udp sport 547 counter snat to ${lab.home.gateway[6]}; }; }'`);
  await lab.modify(lab.home, { 'ipv6.method': 'auto', 'ipv6.addresses': '', 'ipv6.addr-gen-mode': 'eui64' });
  await lab.eth0.join(lab.home);
});

test('the zone of these tests passes nothing else, either way', async () => {
  await expectVerdicts([lab.home.inbound()], { '80/tcp': 'dropped', '68/tcp': 'dropped', '547/udp': 'dropped' });
  await expectVerdicts([lab.home.outbound()], { '80/tcp': 'dropped' });
});

test('SLAAC gives an address and a route', async () => {
  await until('an address from the prefix', async () => (await addresses()).includes('fd77:1::ff:fe00:1000/64'));
  expect(await lab.sh('ip -6 route show default')).toMatch(/via fe80:.* proto ra/);
});

test('DHCPv6 works with a server that answers from a global address', async () => {
  await until('a leased address', async () => (await addresses()).includes('fd77:1::10/128'));
  expect(await lab.home.sh('nft list table ip6 global')).toMatch(/counter packets [1-9]/);
});

test('neighbours are discovered, both ways', async () => {
  for (const { from, address } of [lab.home.inbound(6), lab.home.outbound(6)]) {
    const device = from === lab ? 'eth0' : 'lan';
    await from.sh(`ip neighbour flush to ${address} nud all; ip neighbour replace ${address} dev ${device} use`);
    await until(`${from.name} to find ${address}`, async () =>
      /REACHABLE/.test(await from.sh(`ip neighbour show ${address}`)),
    );
  }
});

test.each(['239.1.2.3', 'ff15::123'])('a membership query is answered for %s', async (group) => {
  await packets.bind(lab, { family: group.includes(':') ? 6 : 4, group });
  expect(await packets.reportsGroup(lab.home, group)).toBe(true);
});

test('a lease is renewed', async () => {
  // After a renewal that gets no answer, the client is silent for a minute. So a second one shows that the first worked.
  await dhcp.until('to confirm two renewals', () => dhcp.stderr.split('DHCPACK').length > 3);
  expect(dhcp.stderr.slice(dhcp.stderr.indexOf('DHCPACK'))).not.toContain('DHCPDISCOVER');
});

test('a captive portal can be logged in to', async () => {
  const { cafe } = lab;
  await lab.modify(cafe, { 'ipv6.gateway': cafe.gateway[6] });
  await lab.eth0.join(cafe);
  await lab.zone.becomes('drop');
  await serveNames(cafe, `10.77.9.9 news.test\n${cafe.gateway[4]} portal.test`);
  await lab.write('/etc/resolv.conf', `nameserver ${cafe.gateway[4]}\n`);
  await cafe.sh(
    `nft 'table ip portal { chain c { type nat hook prerouting priority dstnat; tcp dport 80 redirect; }; }'`,
  );
  const server = `http.createServer(({ headers }, answer) => headers.host === 'portal.test'
    ? answer.end('Please log in') : answer.writeHead(302, { location: 'http://portal.test/' }).end()
  ).listen(80, '0.0.0.0', () => console.log('ready'))`;
  await cafe.start(['node', '-e', server]).printed(/ready/);
  const browser = `fetch('http://news.test/').then((page) => page.text()).then(console.log)`;
  expect(await lab.run(['node', '-e', browser])).toBe('Please log in\n');
});

test('the path MTU is discovered, for connections out and in', async () => {
  const { cafe } = lab;
  const far = await addGuest(cafe, 'far', 'wan', 1);
  await lab.zone.run('switch', 'web', '--interface', 'eth0');
  for (const family of FAMILIES) {
    const address = far.address[family];
    await cafe.sh(`ip route add ${address} dev wan mtu lock 1300`);
    const routes = [
      { from: lab, to: far, address },
      { ...cafe.inbound(family), from: far },
    ];
    for (const route of routes) {
      await lab.sh(`ip -${family} route flush cache`);
      expect(await lab.sh(`ip route get ${address}`)).not.toContain('mtu 1300');
      await until('the way to be known', () => connect(route, 443).catch(() => false));
      expect(await (await connect(route, 443)).echoes({ bytes: 50_000, waitMs: 10_000 })).toBe(true);
      expect(await lab.sh(`ip route get ${address}`)).toContain('mtu 1300');
    }
  }
});

test('a full tunnel routed by mark works, and a zone that allows only its endpoint is a kill switch', async () => {
  const { cafe } = lab;
  const exit = new Guest(lab, 'exit', 2);
  const site = { 4: '10.77.9.1', 6: 'fd77:9::1' };
  await exit.wire(lab, 'tun0');
  await exit.routeThrough(lab, 'tun0');
  // The same site can be reached through the tunnel, and around it.
  for (const host of [exit, cafe]) await host.sh(`ip address add ${site[4]} dev lo; ip address add ${site[6]} dev lo`);
  for (const family of FAMILIES) {
    // As wg-quick routes: all but the tunnel's own packets, which carry the mark.
    await lab.sh(`
      ip -${family} route add default via ${exit.address[family]} table 51820
      ip -${family} rule add not fwmark 51820 table 51820
      ip -${family} rule add table main suppress_prefixlength 0`);
  }
  const toSite = (to: Guest | typeof cafe) => FAMILIES.map((family) => ({ from: lab, to, address: site[family] }));
  const toRouter = FAMILIES.map((family) => cafe.outbound(family));

  await lab.zone.run('switch', 'public', '--interface', 'eth0');
  await expectVerdicts(toSite(exit), { '443/tcp': 'open', '443/udp': 'open' });
  // A distant endpoint answers on eth0 although the route back to it is the tunnel, which a reverse-path filter forbids.
  for (const family of FAMILIES) {
    const [own, endpoint] = [
      await packets.bind(lab, { family, mark: 51820 }),
      await packets.bind(cafe, { family, address: site[family] }),
    ];
    expect(await packets.delivers(own, site[family], endpoint)).toBe(true);
    expect(await packets.delivers(endpoint, cafe.laptopAddress[family], own)).toBe(true);
  }
  const earlier = await cafe.connectFromLaptop(443);

  await lab.zone.run('switch', 'vpn-only', '--interface', 'eth0');
  await expectVerdicts(toSite(exit), { '443/tcp': 'open', '443/udp': 'open' });
  await expectVerdicts(toRouter, { '51820/udp': 'open', '51820/tcp': 'dropped', '443/tcp': 'dropped' });
  expect(await earlier.echoes({ waitMs: 300 })).toBe(false);

  await lab.sh('ip link del tun0');
  // A program learns of a dropped datagram at once, as "operation not permitted".
  await expectVerdicts(toSite(cafe), { '443/tcp': 'dropped', '443/udp': 'rejected', '51820/udp': 'rejected' });
  await lab.zone.run('switch', 'public', '--interface', 'eth0');
  await expectVerdicts(toSite(cafe), { '443/tcp': 'open', '443/udp': 'open' });
});
