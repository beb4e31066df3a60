// Whoever runs an access point chooses its name, and NetworkManager names the connection after it.
import { expect, test } from 'vitest';
import { type Lab, portBecomes, startLab, Wifi } from './support/index.ts';

const NAMES = [
  'two words',
  `it's "quoted"`,
  '"; flush ruleset; #',
  '$(touch /tmp/ran) `touch /tmp/ran`; touch /tmp/ran',
  'back\\slash\\n %s',
  'line\nbreak\ttab\r\u001b[2J\u0007\u009b31m',
  'Кафе 咖啡 مقهى \u202e ☕',
  '--help',
];
const CONTROLS = /[\p{Cc}\u202e]/u;

function config(key: string, names: string[]): Record<string, string> {
  return { 'config.yaml': JSON.stringify({ networks: [{ [key]: names, zone: 'home' }] }) };
}

async function expectOnlyText(lab: Lab): Promise<void> {
  const outputs = await Promise.all(
    [['status'], ['status', '--json'], ['log'], ['log', '--json']].map((args) => lab.zone.attempt(args)),
  );
  for (const { stdout, stderr } of outputs) expect((stdout + stderr).replaceAll('\n', '')).not.toMatch(CONTROLS);
  expect(outputs.map(({ stdout }) => stdout).join('')).not.toMatch(/^break/m);
}

test.for([{ daemon: true }, { daemon: false }])(
  'odd connection names match and stay text (daemon: $daemon)',
  async ({ daemon }) => {
    // Each move costs the hook several starts of the program, so it gets all the names in one.
    const names = daemon ? NAMES : [NAMES.toReversed().join(' ')];
    const lab = await startLab({ daemon, files: config('connection', names) });
    await lab.run(['nft', 'add', 'table', 'inet', 'bystander']);
    for (const name of names) {
      await lab.modify(lab.home, { 'connection.id': name });
      await lab.eth0.join(lab.home);
      await portBecomes(lab.home, 'open');
      await expectOnlyText(lab);
      await lab.eth0.leave();
    }

    const arrivals = (await lab.zone.log()).filter((entry) => entry.to === 'home');
    expect(arrivals.map((entry) => entry.connection)).toEqual(names);
    expect(await lab.tables()).toContain('inet bystander');
    expect((await lab.attempt(['test', '-e', '/tmp/ran'])).code).toBe(1);
    if (daemon) expect(lab.zone.daemon.stderr.replaceAll('\n', '')).not.toMatch(CONTROLS);
  },
);

test('a remembered name is written as text, and a star in it stands for nothing else', async () => {
  const lab = await startLab();
  await lab.modify(lab.home, { 'connection.id': '*' });
  const odd = await lab.addNetwork('odd', { connection: 'x\n  - zone: trusted # "\'' });
  for (const network of [lab.home, odd]) {
    await lab.eth0.join(network);
    await lab.zone.settle();
    await lab.zone.run('switch', 'home', '--remember');
    await lab.eth0.join(lab.cafe);
    await lab.zone.run('reload');
    expect(await lab.cafe.probe('8080/tcp')).toBe('dropped');
    await lab.eth0.join(network);
    await lab.zone.becomes('home');
  }
});

test('an SSID matches by its exact text, and one that is not UTF-8 does no harm', async () => {
  const lab = await startLab({ networkManager: false, files: config('ssid', ['Café; "$(x)"\u001b', '\ufffd\ufffd']) });
  const wifi = await Wifi.start(lab);
  await wifi.join(lab.home, { ssid: 'Café; "$(x)"\u001b' });
  await portBecomes(lab.home, 'open');
  await expectOnlyText(lab);

  await wifi.join(lab.cafe, { ssid: Buffer.from([0xff, 0xfe]), connection: 'bytes' });
  await lab.zone.run('sync');
  expect(await lab.zone.run('status')).toMatch(/^eth0 +public +bytes/m);
  await expectOnlyText(lab);
});

test.for(['a;b$(c)#', 'wlän{0}', 'a"b', 'eth*'])(
  'an interface named %s gets its zone and harms no other',
  async (name) => {
    const lab = await startLab();
    const link = await lab.addLink(name);
    await lab.eth0.join(lab.cafe);
    await link.join(lab.home);
    await lab.zone.settle();
    expect(await lab.home.probe('8080/tcp')).toBe('open');
    expect(await lab.cafe.probe('8080/tcp')).toBe('dropped');

    await lab.zone.run('switch', 'home', '--interface', 'eth0');
    expect(await lab.cafe.probe('8080/tcp')).toBe('open');
  },
);
