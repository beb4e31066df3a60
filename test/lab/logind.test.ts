// Logins and sleep, with a scripted logind beside the real NetworkManager.
import { expect, test } from 'vitest';
import { homeGatewayIsKnown, Logind, portBecomes, startLab, until, watchForLeaks } from './support/index.ts';

async function startWithLogind(conditions: object) {
  const config = JSON.stringify({ networks: [{ connection: 'home', ...conditions, zone: 'home' }] });
  const lab = await startLab({ daemon: false, files: { 'config.yaml': config } });
  const logind = await Logind.start(lab);
  await lab.zone.startDaemon();
  return { lab, logind };
}

test('logging in, locking, unlocking, switching user and logging out each decide afresh', async () => {
  const { lab, logind } = await startWithLogind({ user: 'ada', session: 'unlocked' });
  await lab.eth0.join(lab.home);
  expect(await lab.home.probe('8080/tcp')).toBe('dropped');

  const ada = await logind.logIn('ada');
  await portBecomes(lab.home, 'open');
  await logind.update(ada, { LockedHint: true });
  await portBecomes(lab.home, 'dropped');
  await logind.update(ada, { LockedHint: false });
  await portBecomes(lab.home, 'open');
  await logind.logIn('guest');
  await portBecomes(lab.home, 'dropped');
  await logind.activate(ada);
  await portBecomes(lab.home, 'open');
  await logind.activate();
  await portBecomes(lab.home, 'dropped');
  expect(await lab.zone.switches()).toEqual(Array(3).fill(['public -> home', 'home -> public']).flat());
});

test('a greeter, a remote login and a closing login are nobody at the keyboard', async () => {
  const { lab, logind } = await startWithLogind({ session: 'none' });
  await lab.eth0.join(lab.home);
  for (const properties of [{ Class: 'greeter' }, { Remote: true }, { State: 'closing' }]) {
    await logind.logIn('ada');
    await portBecomes(lab.home, 'dropped');
    await logind.logIn('ada', properties);
    await portBecomes(lab.home, 'open');
  }
  expect(await lab.zone.of()).toBe('home');
});

test('while logind is away, entries that need it do not match and status says why', async () => {
  const { lab, logind } = await startWithLogind({ session: ['unlocked', 'none'] });
  lab.zone.mayComplain(/logind/);
  await lab.eth0.join(lab.home);
  await portBecomes(lab.home, 'open');

  await logind.process.stop('SIGKILL');
  await portBecomes(lab.home, 'dropped');
  expect(await lab.zone.run('status')).toContain('logind');

  const restarted = await Logind.start(lab);
  await portBecomes(lab.home, 'open');
  await until('the inhibitor to be taken again', () => restarted.sleepIsDelayed());
  expect(await lab.zone.run('status')).not.toContain('logind');
});

// NetworkManager leaves a veth connected through sleep, as it does a card with wake-on-LAN: the worst case.
test('asleep at home: trust goes before sleep may begin, and comes back only on the same network', async () => {
  const { lab, logind } = await startWithLogind({});
  const cafe = await lab.addNetwork('twin', { lookalikeOf: lab.home });
  await lab.eth0.join(lab.home);
  await homeGatewayIsKnown(lab);
  const expectNoLeak = await watchForLeaks(lab, cafe);

  for (const destination of [lab.home, cafe]) {
    await portBecomes(lab.home, 'open');
    await until('the inhibitor', () => logind.sleepIsDelayed());
    await logind.prepareForSleep(true);
    await until('the inhibitor to be let go', async () => !(await logind.sleepIsDelayed()));
    lab.zone.daemon.signal('SIGSTOP');
    await lab.eth0.plug(destination);
    expect(await destination.probe('8080/udp')).toBe('dropped');
    lab.zone.daemon.signal('SIGCONT');
    await logind.prepareForSleep(false);
  }

  await expect.poll(() => cafe.probeFromLaptop('80/udp'), { timeout: 60_000 }).toBe('open');
  await lab.zone.run('sync');
  await expectNoLeak();
});

test('a manual switch on an unmanaged link outlives a restart also after a sleep', async () => {
  const { lab, logind } = await startWithLogind({});
  await lab.sh('ip link add mesh0 up type veth peer name mesh1; ip link set mesh1 up');
  await until('the inhibitor', () => logind.sleepIsDelayed());
  await logind.prepareForSleep(true);
  await until('the inhibitor to be let go', async () => !(await logind.sleepIsDelayed()));
  await logind.prepareForSleep(false);
  await until('the wake', () => logind.sleepIsDelayed());
  await lab.zone.settle();
  await lab.zone.run('switch', 'work', '--interface', 'mesh0');

  await lab.zone.daemon.stop();
  await lab.zone.startDaemon();
  expect(await lab.zone.switches('mesh0')).toEqual(['public -> work']);
});

test('a wired hotspot, which has no gateway, keeps its zone across a sleep', async () => {
  const { lab, logind } = await startWithLogind({});
  await lab.eth0.plug(lab.cafe);
  await lab.eth0.unplug();
  await lab.eth0.plug(lab.cafe);
  await lab.sh(`
    nmcli connection add save no type ethernet ifname eth0 con-name Hotspot autoconnect no \\
      ipv4.method shared ipv4.addresses 10.88.7.1/24 ipv6.method disabled
    nmcli connection up Hotspot`);
  await lab.zone.becomes('hotspot');
  await until('the inhibitor', () => logind.sleepIsDelayed());
  await logind.prepareForSleep(true);
  await lab.zone.becomes('public');
  await logind.prepareForSleep(false);
  await lab.zone.becomes('hotspot');
});
