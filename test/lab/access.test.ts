import { Variant } from 'dbus-next';
import { expect, test } from 'vitest';
import { Bus, Logind, startAtHome, startLab, watchForLeaks, ZONE_BUS } from './support/index.ts';

const NM = 'org.freedesktop.NetworkManager';
const NOBODY = { user: 'nobody' };
const CHANGES = [['switch', 'trusted'], ['auto'], ['reload'], ['off'], ['on'], ['panic', 'on']];

test.for([
  { setup: 'without polkit', polkit: false },
  { setup: "under polkit's defaults", polkit: true },
])('an unprivileged user reads status and changes nothing, $setup', async ({ polkit }) => {
  const lab = await startAtHome({ polkit });
  const status = await lab.zone.attempt(['status'], NOBODY);
  expect(status).toMatchObject({ code: 0, stdout: expect.stringMatching(/^eth0 +home/m) });

  for (const args of CHANGES)
    expect({ args, ...(await lab.zone.attempt(args, NOBODY)) }).toMatchObject({ args, code: 4 });
  expect(await lab.zone.switches()).toEqual(['public -> home']);
  expect([await lab.home.probe('8080/tcp'), await lab.home.probe('22/tcp')]).toEqual(['open', 'dropped']);
});

test('polkit lets in the user whom a rule names, and no other', async () => {
  const rule = `polkit.addRule(function (action, subject) {
    if (action.id === "org.zoneswitcher.change" && subject.user === "nobody") return polkit.Result.YES;
  });`;
  const lab = await startAtHome({ polkit: true, files: { '/etc/polkit-1/rules.d/10-lab.rules': rule } });
  expect((await lab.zone.attempt(['switch', 'public'], { user: 'daemon' })).code).toBe(4);
  expect(await lab.zone.attempt(['switch', 'public'], NOBODY)).toMatchObject({ code: 0 });
  expect(await lab.home.probe('8080/tcp')).toBe('dropped');
});

test('without a daemon an unprivileged user is told so, and still changes nothing', async () => {
  const lab = await startAtHome({ daemon: false, hook: false });
  expect((await lab.zone.attempt(['status'], NOBODY)).code).toBe(3);
  expect((await lab.zone.attempt(['switch', 'trusted'], NOBODY)).code).toBeOneOf([3, 4]);
  expect(await lab.home.probe('22/tcp')).toBe('dropped');
});

test('an unprivileged user can neither read the location history nor take the bus name', async () => {
  const lab = await startAtHome({ daemon: false, hook: false });
  const log = await lab.zone.attempt(['log'], NOBODY);
  expect(log).toMatchObject({ code: 4, stdout: '' });
  const bus = ['org.freedesktop.DBus', '/org/freedesktop/DBus', 'org.freedesktop.DBus'];
  const request = ['busctl', 'call', ...bus, 'RequestName', 'su', ZONE_BUS.destination, '0'];
  expect((await lab.attempt(request, NOBODY)).code).toBe(1);
  expect((await lab.attempt(request)).code).toBe(0);
});

test('a second daemon refuses to start and leaves the first in charge', async () => {
  const lab = await startAtHome();
  expect(await lab.zone.attempt(['daemon'])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/another zone daemon/),
  });
  expect(await lab.home.probe('8080/tcp')).toBe('open');
  expect((await lab.zone.status()).daemon).toBe(true);
});

test('signals that claim to be from NetworkManager, logind or the bus are ignored', async () => {
  const entries = [
    { connection: 'home', zone: 'home' },
    { session: 'unlocked', zone: 'home' },
  ];
  const lab = await startLab({ daemon: false, files: { 'config.yaml': JSON.stringify({ networks: entries }) } });
  const session = await (await Logind.start(lab)).logIn('ada', { LockedHint: true });
  await lab.zone.startDaemon();
  await lab.eth0.join(lab.cafe);
  const expectNoLeak = await watchForLeaks(lab, lab.cafe);
  const active = (await lab.run(['nmcli', '-g', 'GENERAL.DBUS-PATH', 'connection', 'show', 'cafe'])).trim();
  const bus = await Bus.connect(lab);
  const forger = (bus.raw as unknown as { name: string }).name;

  // A signal with a destination reaches it whatever its match rules say.
  for (const destination of [undefined, await bus.ownerOf(ZONE_BUS.destination)]) {
    const change = (path: string, iface: string, values: object) =>
      bus.emit(
        { destination, path, interface: 'org.freedesktop.DBus.Properties' },
        'PropertiesChanged',
        'sa{sv}as',
        iface,
        values,
        [],
      );
    const driver = { destination, path: '/org/freedesktop/DBus', interface: 'org.freedesktop.DBus' };
    bus.emit(driver, 'NameOwnerChanged', 'sss', NM, await bus.ownerOf(NM), forger);
    change(active, `${NM}.Connection.Active`, { Id: new Variant('s', 'home') });
    change(session.path, 'org.freedesktop.login1.Session', { LockedHint: new Variant('b', false) });
  }
  await bus.call({ ...ZONE_BUS, interface: 'org.freedesktop.DBus.Peer' }, 'Ping');

  expect(await lab.zone.run('status')).toMatch(/^eth0 +public +cafe/m);
  expect(await lab.zone.switches()).toEqual([]);
  await expectNoLeak();
});
