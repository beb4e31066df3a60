import { expect, test } from 'vitest';
import { Bus, HOME_PORT, portBecomes, startAtHome, startLab, watchForLeaks, ZONE_BUS } from './support/index.ts';

test.for([
  { backend: 'libnftables', koffi: true, moves: 20 },
  { backend: 'nft', koffi: false, moves: 5 },
])('home to cafe $moves times through $backend: nothing leaks, and each switch is logged once', async (setup) => {
  const lab = await startLab({ koffi: setup.koffi });
  expect((await lab.zone.status()).backend).toBe(setup.backend);
  const expectNoLeak = await watchForLeaks(lab, lab.cafe);

  for (let move = 0; move < setup.moves; move++) {
    await lab.eth0.join(lab.home);
    await portBecomes(lab.home, 'open');
    await lab.eth0.join(lab.cafe);
  }

  expect(await lab.zone.switches()).toEqual(Array(setup.moves).fill(['public -> home', 'home -> public']).flat());
  await expectNoLeak();
});

test('the home port is open at home and shut at the cafe, over TCP and UDP, IPv4 and IPv6', async () => {
  const lab = await startAtHome();
  const probeAll = (from: typeof lab.home) =>
    Promise.all(([4, 6] as const).flatMap((ip) => [from.probe('8080/tcp', ip), from.probe('8080/udp', ip)]));
  expect(await probeAll(lab.home)).toEqual(Array(4).fill('open'));
  expect(await lab.home.probe('8081/tcp')).toBe('dropped');

  await lab.eth0.join(lab.cafe);
  expect(await probeAll(lab.cafe)).toEqual(Array(4).fill('dropped'));
});

test('status, the log and the Switched signal each tell of a switch and its reason', async () => {
  const lab = await startLab();
  const signals = await (await Bus.connect(lab)).record(ZONE_BUS.interface, 'Switched');
  await lab.eth0.join(lab.home);
  await lab.zone.becomes('home');
  expect(await lab.zone.run()).toMatch(/^eth0 +home +home +.*config\.yaml:2/m);

  await lab.eth0.join(lab.cafe);
  await expect.poll(() => lab.zone.run('status'), { timeout: 45_000 }).toMatch(/^eth0 +public +cafe +.*default/m);
  const [arrival, departure, ...rest] = await lab.zone.log();
  expect(arrival).toMatchObject({ interface: 'eth0', connection: 'home', from: 'public', to: 'home' });
  expect(arrival?.reason).toContain('config.yaml:2');
  expect(arrival?.trigger).toMatch(/\w/);
  expect(departure).toMatchObject({ interface: 'eth0', from: 'home', to: 'public' });
  expect(Date.parse(departure?.time ?? '')).toBeGreaterThan(Date.parse(arrival?.time ?? ''));
  expect(rest).toEqual([]);
  expect(signals).toEqual(Array(2).fill(expect.arrayContaining(['eth0', 'public', 'home'])));
  expect(await lab.run(['stat', '--format=%A', '/var/log/zone/switches.jsonl'])).toMatch(/---$/m);
});

test('zone log --follow prints a switch as it happens', async () => {
  const lab = await startAtHome();
  const follower = lab.start(['zone', 'log', '--json', '-f']);
  await follower.printed(/"to":"home"/);
  await lab.eth0.leave();
  await follower.printed(/"to":"public"/);
  expect(follower.stdout.trim().split('\n')).toHaveLength(2);
});

test('two links that are up at once keep their own zones', async () => {
  const lab = await startAtHome();
  const eth1 = await lab.addLink('eth1');
  const expectNoLeak = await watchForLeaks(lab, lab.cafe, 'eth1');
  await eth1.join(lab.cafe);
  expect([await lab.zone.of('eth0'), await lab.zone.of('eth1')]).toEqual(['home', 'public']);
  expect(await lab.home.probe('8080/tcp')).toBe('open');
  await expectNoLeak();

  await eth1.leave();
  expect(await lab.zone.switches('eth0')).toEqual(['public -> home']);
});

test('a new interface is in the default zone from its first packet, even while the daemon is frozen', async () => {
  const lab = await startAtHome();
  const expectNoLeak = await watchForLeaks(lab, lab.cafe, 'usb0');
  lab.zone.daemon.signal('SIGSTOP');
  await (await lab.addLink('usb0')).plug(lab.cafe);
  await lab.run(['ip', 'address', 'add', `${lab.cafe.laptopAddress[4]}/24`, 'dev', 'usb0']);
  expect(await lab.cafe.probe('8080/tcp')).toBe('dropped');
  lab.zone.daemon.signal('SIGCONT');
  await expectNoLeak();
});

test.for([4, 6] as const)(
  'a stricter zone cuts an inbound connection and lets a download go on (IPv%i)',
  async (ip) => {
    const lab = await startAtHome();
    const inbound = await lab.home.connect(HOME_PORT, ip);
    const download = await lab.home.connectFromLaptop(80, ip);
    expect(await inbound.echoes({ waitMs: 20_000 })).toBe(true);
    expect(await download.echoes({ bytes: 1e6, waitMs: 20_000 })).toBe(true);

    await lab.zone.run('switch', 'public');
    expect(await inbound.echoes()).toBe(false);
    expect(await download.echoes({ bytes: 1e6, waitMs: 20_000 })).toBe(true);
  },
);

test.for([{ daemon: true }, { daemon: false }])(
  'a manual switch holds when the command returns, and does not follow to the next network (daemon: $daemon)',
  async ({ daemon }) => {
    const lab = await startLab({ daemon });
    const hotel = await lab.addNetwork('hotel');
    await lab.eth0.join(lab.cafe);
    await lab.zone.settle();
    await lab.zone.run('switch', 'home');
    expect(await lab.cafe.probe('8080/tcp')).toBe('open');

    const expectNoLeak = await watchForLeaks(lab, hotel);
    await lab.eth0.join(hotel);
    await expectNoLeak();
  },
);

test('a manual switch ends with zone auto, with its time, or with its connection', async () => {
  const lab = await startLab();
  await lab.eth0.join(lab.cafe);
  await lab.zone.settle();
  await lab.zone.run('switch', 'home');
  await lab.zone.run('auto');
  expect(await lab.cafe.probe('8080/tcp')).toBe('dropped');

  await lab.zone.run('switch', 'home', '--for', '1s');
  await portBecomes(lab.cafe, 'dropped');

  await lab.zone.run('switch', 'home');
  await lab.eth0.join(lab.cafe);
  expect(await lab.cafe.probe('8080/tcp')).toBe('dropped');
  expect(await lab.zone.switches()).toEqual(Array(3).fill(['public -> home', 'home -> public']).flat());
});

test('a remembered switch holds on the next visit', async () => {
  const lab = await startLab();
  await lab.eth0.join(lab.cafe);
  await lab.zone.settle();
  await lab.zone.run('switch', 'home', '--remember');
  await lab.eth0.leave();
  await lab.zone.becomes('public');
  await lab.eth0.join(lab.cafe);
  await portBecomes(lab.cafe, 'open');
  await lab.zone.run('check');
});

test('a switch to an unknown zone or interface is refused and changes nothing', async () => {
  const lab = await startAtHome();
  expect(await lab.zone.attempt(['switch', 'hoem'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('hoem'),
  });
  const noInterface = await lab.zone.attempt(['switch', 'home', '--interface', 'eth9']);
  expect(noInterface).toMatchObject({ code: 1, stderr: expect.stringContaining('eth9') });
  expect(await lab.zone.switches()).toEqual(['public -> home']);
});
