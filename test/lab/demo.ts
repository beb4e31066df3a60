// The walk that scripts/try shows: the real program in a lab, from home to a cafe and back.
import { Lab } from './support/lab.ts';
import type { Network } from './support/network.ts';

const FILES = {
  'config.yaml': `default: public
networks:
  - connection: home
    gateway-mac: 02:00:00:00:77:01
    zone: home
`,
  'profiles/home.yaml': 'allow: [8080/tcp, 8080/udp]\n',
};

function heading(text: string): void {
  console.log(`\n${process.stdout.isTTY && !process.env.NO_COLOR ? `\u001b[1m${text}\u001b[0m` : `== ${text}`}`);
}

async function showCommand(lab: Lab, ...command: string[]): Promise<void> {
  console.log(`$ ${command.join(' ')}\n${(await lab.run(command)).trimEnd()}`);
}

async function walkTo(lab: Lab, network: Network, zone: string): Promise<void> {
  await lab.eth0.join(network);
  await lab.zone.becomes(zone);
  await showCommand(lab, 'zone', 'status');
  for (const port of ['8080/tcp', '22/tcp'] as const) {
    const [ipv4, ipv6] = await Promise.all([network.probe(port, 4), network.probe(port, 6)]);
    console.log(`A neighbour tries ${port.padEnd(8)}  IPv4: ${ipv4.padEnd(7)}  IPv6: ${ipv6}`);
  }
}

async function walk(lab: Lab): Promise<number> {
  for (const file of Object.keys(FILES)) await showCommand(lab, 'cat', `/etc/zone/${file}`);
  console.log('\nThe laptop listens on ports 8080 and 22. A stranger at the cafe sends to 8080/udp all the time.');
  const stranger = await lab.cafe.stream(8080);

  heading('At home');
  await walkTo(lab, lab.home, 'home');

  heading('At the cafe');
  await walkTo(lab, lab.cafe, 'public');

  heading('Home again');
  await walkTo(lab, lab.home, 'home');

  heading('The log');
  await showCommand(lab, 'zone', 'log');
  const { sent, received } = await stranger.stop();
  console.log(`\nThe stranger sent ${sent} packets, before, during and after the visit. ${received} got in.`);
  return received;
}

heading("A laptop, a home router and a cafe, in throwaway namespaces. This machine's network is not touched.");
const lab = await Lab.start({ files: FILES });
try {
  if ((await walk(lab)) > 0) process.exitCode = 1;
} finally {
  await lab.close();
}
