// Sends the same packets past another firewall and past its import, on Debian 13.
import { expect } from 'vitest';
import { debianImage } from '../system/support/image.ts';
import type { Host } from './support/host.ts';
import { type Lab, probe, startLab } from './support/index.ts';
import type { Port, Route } from './support/traffic.ts';

export type Verdicts = Record<string, string>;

/** Pings for each "SOURCE,TARGET" at once, and prints the verdicts in order. */
const PING = `
import socket, sys
from concurrent.futures import ThreadPoolExecutor
def ping(pair):
    source, target = pair.split(',')
    v6 = ':' in target
    s = socket.socket(socket.AF_INET6 if v6 else socket.AF_INET, socket.SOCK_DGRAM, 58 if v6 else 1)
    s.settimeout(0.3)
    s.bind((source, 0))
    s.connect((target, 0))
    try:
        s.send(bytes([128 if v6 else 8]) + bytes(7))
        s.recv(64)
        return 'open'
    except OSError as error:
        return 'dropped' if isinstance(error, TimeoutError) else 'rejected'
print(*ThreadPoolExecutor(20).map(ping, sys.argv[1:]))`;

/** A laptop with eth0 at home and eth1 at the cafe that routes between them. Home has the hosts .1, .66 and .77. */
export async function startTwoNetworks(cafeZone = ''): Promise<Lab> {
  const lab = await startLab({ root: await debianImage(13), daemon: false, hook: false });
  await lab.sh('rm -rf /etc/zone/*');
  await lab.modify(lab.cafe, { 'connection.zone': cafeZone });
  const eth1 = await lab.addLink('eth1');
  await Promise.all([lab.eth0.join(lab.home), eth1.join(lab.cafe)]);
  const answerEveryPacket = (host: Host) =>
    host.sh(`cd /proc/sys/net; echo 0 >ipv4/icmp_ratemask; echo >ipv6/icmp/ratemask; echo 0 0 >ipv4/ping_group_range`);
  await Promise.all([lab, lab.home, lab.cafe].map(answerEveryPacket));
  await lab.sh('echo 1 >/proc/sys/net/ipv4/ip_forward');
  await lab.cafe.sh('ip route add 10.77.1.0/24 via 10.77.2.10');
  await lab.home.sh(`
    ip route add 10.77.2.0/24 via 10.77.1.10
    for host in 66 77; do
      ip address add 10.77.1.$host/24 dev lan
      ip address add fd77:1::$host/64 dev lan nodad
    done`);
  return lab;
}

function routesOf(lab: Lab): Record<string, Route> {
  const { home, cafe } = lab;
  const routes: Record<string, Route> = {
    'home>cafe': { from: home, to: cafe, address: cafe.gateway[4] },
    'cafe>home': { from: cafe, to: home, address: home.gateway[4] },
  };
  for (const [family, prefix] of [
    [4, '10.77.1.'],
    [6, 'fd77:1::'],
  ] as const) {
    routes[`cafe${family}`] = cafe.inbound(family);
    routes[`out>cafe${family}`] = cafe.outbound(family);
    for (const host of [1, 66, 77]) {
      routes[`${prefix}${host}`] = { ...home.inbound(family), source: `${prefix}${host}` };
      routes[`out>${prefix}${host}`] = { ...home.outbound(family), address: `${prefix}${host}` };
    }
  }
  return routes;
}

/** The fate of a ping and of each port on each route, by "ROUTE WHAT". */
export async function survey(lab: Lab, ports: Port[]): Promise<Verdicts> {
  const verdicts: Verdicts = {};
  const hosts = [lab, lab.home, lab.cafe];
  // A port forward leads to another port than the one probed, so all must be listening first.
  await Promise.all(
    hosts.flatMap((host) => ports.map((port) => host.ask('listen', port.split('/')[1], Number.parseInt(port, 10)))),
  );
  const fromHost = async (host: Host) => {
    const routes = Object.entries(routesOf(lab)).filter(([, { from }]) => from === host);
    const pairs = routes.map(([, { source = '', address }]) => `${source},${address}`);
    const pings = (await host.run(['python3', '-IS', '-c', PING, ...pairs])).trim().split(' ');
    const probes = routes.flatMap(([name, route], index) => {
      verdicts[`${name} ping`] = pings[index];
      return ports.map(async (port) => {
        const verdict = await probe(route, port);
        // An ICMPv6 error that arrives within connect() is put aside, so there a rejection looks like a drop.
        const isBlurred = verdict !== 'open' && port.endsWith('tcp') && route.address.includes(':');
        verdicts[`${name} ${port}`] = isBlurred ? 'refused' : verdict;
      });
    });
    await Promise.all(probes);
  };
  await Promise.all(hosts.map(fromHost));
  return verdicts;
}

export async function importAndStart(lab: Lab, tool: string) {
  expect(await lab.tables(), 'only one firewall at a time').toEqual(
    expect.not.arrayContaining([expect.stringMatching(/zone|firewalld/)]),
  );
  const { code, stdout, stderr } = await lab.zone.attempt(['import', tool, '--write', '--json']);
  if (stdout === '') throw new Error(stderr);
  await lab.zone.startDaemon();
  return { code, findings: JSON.parse(stdout).findings as { file: string; line: number; message: string }[] };
}

export function differences(before: Verdicts, after: Verdicts): string[] {
  const changed = Object.keys(before).filter((key) => before[key] !== after[key]);
  return changed.sort().map((key) => `${key}: ${before[key]} -> ${after[key]}`);
}
