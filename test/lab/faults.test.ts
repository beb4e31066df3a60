// Trust never travels, whatever is dead, frozen or restarting while the laptop moves.
import { expect, test } from 'vitest';
import { homeGatewayIsKnown, portBecomes, startAtHome, startLab, watchForLeaks } from './support/index.ts';

const OTHERS_ARE_AWAY = /NetworkManager|\bbus\b/;

test('the daemon is killed, and the laptop moves', async () => {
  const lab = await startAtHome();
  const expectNoLeak = await watchForLeaks(lab, lab.cafe);
  await lab.zone.daemon.stop('SIGKILL');
  await lab.eth0.join(lab.cafe);
  await lab.zone.startDaemon();
  expect(await lab.zone.switches()).toEqual(['public -> home', 'home -> public']);
  await expectNoLeak();
});

test('the daemon is frozen, and the laptop moves', async () => {
  const lab = await startAtHome();
  const expectNoLeak = await watchForLeaks(lab, lab.cafe);
  lab.zone.daemon.signal('SIGSTOP');
  await lab.eth0.join(lab.cafe);
  expect(await lab.tables()).toContain('inet zone_guard');
  expect(await lab.cafe.probe('8080/tcp')).toBe('dropped');
  expect(await lab.cafe.probeFromLaptop('80/tcp')).toBe('open');

  lab.zone.daemon.signal('SIGCONT');
  await expect.poll(() => lab.tables(), { timeout: 45_000 }).toEqual(['inet zone']);
  expect(await lab.zone.switches()).toEqual(['public -> home', 'home -> public']);
  await expectNoLeak();
});

test('a daemon that thaws after several moves does not replay stale trust', async () => {
  const lab = await startLab();
  const expectNoLeak = await watchForLeaks(lab, lab.cafe);
  lab.zone.daemon.signal('SIGSTOP');
  await lab.eth0.join(lab.home);
  await lab.eth0.join(lab.cafe);
  lab.zone.daemon.signal('SIGCONT');
  await expect.poll(() => lab.tables(), { timeout: 45_000 }).toEqual(['inet zone']);
  await expectNoLeak();
});

test.for([{ hook: true }, { hook: false }])(
  'the daemon is stopped, and the laptop moves (hook: $hook)',
  async ({ hook }) => {
    const lab = await startAtHome({ hook });
    const expectNoLeak = await watchForLeaks(lab, lab.cafe);
    await lab.zone.daemon.stop();
    expect((await lab.zone.daemon.ended).code).toBe(0);
    if (!hook) expect(await lab.tables()).toContain('inet zone_guard');
    await lab.eth0.join(lab.cafe);
    await expectNoLeak();
  },
);

test('NetworkManager dies: no trust until it is back, and the next move leaks nothing', async () => {
  const lab = await startAtHome();
  lab.zone.mayComplain(OTHERS_ARE_AWAY);
  const expectNoLeak = await watchForLeaks(lab, lab.cafe);
  await lab.networkManager.stop('SIGKILL');
  await portBecomes(lab.home, 'dropped');
  expect(await lab.zone.run('status')).toContain('NetworkManager');

  await lab.startNetworkManager();
  await portBecomes(lab.home, 'open');
  await lab.eth0.join(lab.cafe);
  await expectNoLeak();
});

test('the laptop moves while NetworkManager restarts', async () => {
  const lab = await startAtHome();
  lab.zone.mayComplain(OTHERS_ARE_AWAY);
  const expectNoLeak = await watchForLeaks(lab, lab.cafe);
  await lab.networkManager.stop();
  await lab.eth0.plug(lab.cafe);
  await lab.startNetworkManager();
  await lab.eth0.join(lab.cafe);
  await expectNoLeak();
});

test('the cable is swapped while the daemon is dead, and neither the hook nor its successor is fooled', async () => {
  const lab = await startAtHome();
  const twin = await lab.addNetwork('twin', { lookalikeOf: lab.home });
  const expectNoLeak = await watchForLeaks(lab, twin);
  await homeGatewayIsKnown(lab);
  await lab.zone.daemon.stop('SIGKILL');
  await portBecomes(lab.home, 'dropped');
  await lab.eth0.unplug();
  await lab.eth0.plug(twin);
  await lab.zone.run('sync');
  await lab.zone.startDaemon();
  expect(await lab.zone.run('status')).toContain('another gateway');
  await expectNoLeak();
});

test('the bus dies: no trust until it is back, and the next move leaks nothing', async () => {
  const lab = await startAtHome();
  lab.zone.mayComplain(OTHERS_ARE_AWAY);
  const expectNoLeak = await watchForLeaks(lab, lab.cafe);
  await lab.bus.stop('SIGKILL');
  await portBecomes(lab.home, 'dropped');

  // NetworkManager never reconnects.
  await lab.networkManager.stop('SIGKILL');
  await lab.startBus();
  await lab.startNetworkManager();
  await lab.zone.answers();
  await lab.eth0.join(lab.home);
  await portBecomes(lab.home, 'open');
  await lab.eth0.join(lab.cafe);
  await expectNoLeak();
});

test('a daemon that starts before the bus and NetworkManager protects at once, and finds them later', async () => {
  const lab = await startLab({ daemon: false, hook: false });
  lab.zone.mayComplain(OTHERS_ARE_AWAY);
  await lab.eth0.join(lab.home);
  await lab.networkManager.stop('SIGKILL');
  await lab.bus.stop();
  expect(await lab.home.probe('8080/tcp')).toBe('open');

  lab.zone.launchDaemon();
  await portBecomes(lab.home, 'dropped');
  await lab.startBus();
  await lab.zone.answers();
  await lab.startNetworkManager();
  await lab.eth0.join(lab.home);
  await portBecomes(lab.home, 'open');
});
