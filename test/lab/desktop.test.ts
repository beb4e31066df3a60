import { expect, test } from 'vitest';
import { NOBODY, polkitSays } from './support/commands.ts';
import { Bus, type Lab, portBecomes, startAtHome, startLab, until, ZONE_BUS } from './support/index.ts';

const SEEN = '/tmp/user/.local/state/zone/seen-networks';

/** A session of `nobody`: a bus, dunst on a virtual screen, and `zone notify`. */
async function startDesktop(lab: Lab) {
  const env = { HOME: '/tmp/user', DISPLAY: ':7', DBUS_SESSION_BUS_ADDRESS: 'unix:path=/tmp/user/bus' };
  const user = { ...NOBODY, env };
  await lab.run(['mkdir', env.HOME], user);
  await Promise.all([
    lab.start(['Xvfb', ':7', '-displayfd', '1', '-nolisten', 'tcp', '-extension', 'GLX']).printed(/^7$/m),
    lab
      .start(['dbus-daemon', '--session', `--address=${env.DBUS_SESSION_BUS_ADDRESS}`, '--print-address'], user)
      .printed(/^unix:/m),
  ]);
  // dunst asks a menu program which button is meant. This one waits for the test's choice, as a person might.
  await lab.write(
    '/tmp/user/menu',
    '#!/bin/sh\ncat >/tmp/user/buttons\nread -r choice </tmp/user/choice\ngrep "^#$choice " /tmp/user/buttons\n',
  );
  await lab.write(
    '/tmp/user/dunstrc',
    '[global]\ndmenu = /tmp/user/menu\nmarkup = full\n[urgency_normal]\ntimeout = 0\n',
  );
  await lab.sh('chmod +x /tmp/user/menu; mkfifo -m 666 /tmp/user/choice');
  const dunst = lab.start(['stdbuf', '-oL', 'dunst', '-print', '-config', '/tmp/user/dunstrc'], user);
  const dunstctl = (...args: string[]) => lab.run(['dunstctl', ...args], user);
  await dunst.until('to start', async () => (await lab.attempt(['dunstctl', 'count'], user)).code === 0);
  const presses = lab.start(['dbus-monitor', '--session', 'member=ActionInvoked'], user);
  await presses.printed(/NameLost/);
  const startNotifier = () => lab.start(['zone', 'notify'], user);
  return {
    dunst,
    startNotifier,
    summaries: () => [...dunst.stdout.matchAll(/^\tsummary: '(.*)'$/gm)].map(([, summary]) => summary),
    onScreen: async () => Number(await dunstctl('count', 'displayed')),
    async openMenu(): Promise<string[]> {
      await lab.run(['rm', '-f', '/tmp/user/buttons']);
      await dunstctl('context');
      const buttons = await until('the menu', async () => (await lab.attempt(['cat', '/tmp/user/buttons'])).stdout);
      return [...buttons.matchAll(/^#(\S+)/gm)].map(([, label]) => label as string).sort();
    },
    async press(label: string) {
      const before = presses.stdout.length;
      await lab.sh('echo "$1" >/tmp/user/choice', label);
      await presses.until('to see the press', () => presses.stdout.slice(before).includes('ActionInvoked'));
    },
  };
}

test('a new network offers the zones, and a button goes through polkit', async () => {
  const lab = await startLab({ polkit: true, files: { 'config.yaml': 'default: public\n' } });
  await lab.modify(lab.home, { 'connection.id': '<b>Café</b> & 東京' });
  const desktop = await startDesktop(lab);
  const notifier = desktop.startNotifier();

  await lab.eth0.join(lab.cafe);
  await desktop.dunst.printed(/New network: "cafe"/);
  expect(await desktop.openMenu()).toEqual(['home', 'public', 'work']);
  await desktop.press('home');
  await desktop.dunst.printed(/"cafe" was not put in home.*administrator/s);
  expect(await lab.cafe.probe('8080/tcp')).toBe('dropped');

  await polkitSays(lab, 'YES');
  await lab.eth0.join(lab.home);
  await desktop.dunst.printed(/New network: "<b>Café/);
  await desktop.openMenu();
  await desktop.press('home');
  await portBecomes(lab.home, 'open');
  expect(await lab.read('config.yaml')).toContain(lab.home.uuid);
  await desktop.dunst.printed(/body: '"&lt;b&gt;Café&lt;\/b&gt; &amp; 東京" on eth0 is in home/);

  // A burst is told of once. So is the move to the cafe, which has been seen and gets no second offer.
  const before = desktop.summaries().length;
  const bus = await Bus.connect(lab);
  for (const zone of ['work', 'block', 'trusted'])
    await bus.call(ZONE_BUS, 'Switch', 'sssuub', zone, '', '', 0, 0, false);
  await desktop.dunst.printed(/Firewall zone: trusted/);
  await lab.eth0.join(lab.cafe);
  await desktop.dunst.printed(/Firewall zone: public/);
  expect(desktop.summaries().slice(before)).toEqual(['Firewall zone: trusted', 'Firewall zone: public']);
  expect(notifier.stderr).toBe('');
});

test('a button that is pressed late never applies to another network, even under the same profile', async () => {
  const lab = await startLab({ polkit: true, files: { 'config.yaml': 'default: public\n' } });
  await polkitSays(lab, 'YES');
  await lab.eth0.join(lab.home);
  const desktop = await startDesktop(lab);
  const notifier = desktop.startNotifier();
  await desktop.dunst.printed(/New network: "home"/);
  await desktop.openMenu();

  // It notes a network as seen once it knows the offer's number.
  await until('the offer to stand', async () => (await lab.attempt(['test', '-s', SEEN])).code === 0);
  // Frozen, it cannot take the offer off the screen in time.
  notifier.signal('SIGSTOP');
  await lab.eth0.leave();
  await lab.eth0.plug(lab.cafe);
  await lab.run(['nmcli', 'connection', 'up', lab.home.uuid, 'ifname', 'eth0']);
  await desktop.press('home');
  notifier.signal('SIGCONT');
  await desktop.dunst.printed(/eth0 is on another network by now/);
  expect(await lab.cafe.probe('8080/tcp')).toBe('dropped');
  expect(await lab.read('config.yaml')).toBe('default: public\n');

  // Another gateway is another network. Its offer goes when it does.
  await desktop.dunst.until(
    'to offer again',
    () => desktop.summaries().filter((each) => each === 'New network: "home"').length === 2,
  );
  await until('both on the screen', async () => (await desktop.onScreen()) === 2);
  await lab.eth0.leave();
  await until('the offer to go', async () => (await desktop.onScreen()) === 1);
});

test('watch follows the state across restarts of the daemon and of the bus', async () => {
  const lab = await startAtHome();
  lab.zone.mayComplain(/cannot reach the daemon/);
  const [plain, json] = [lab.start(['zone', 'watch'], NOBODY), lab.start(['zone', 'watch', '--json'], NOBODY)];
  const last = () => JSON.parse(json.stdout.trimEnd().split('\n').at(-1) || '{}');
  await plain.printed(/^home\n$/);
  await lab.zone.run('allow', 'ssh');
  await json.until('to tell of the opening', () => last().text === 'home +1');
  expect(last()).toMatchObject({
    class: ['home', 'opening'],
    tooltip: expect.stringContaining('ssh is open'),
    interfaces: [{ zone: 'home' }],
  });

  await lab.zone.daemon.stop();
  await plain.printed(/stopped\n$/);
  await lab.zone.startDaemon();
  await plain.printed(/stopped\n(.*\n)*home \+1\n$/);

  await lab.bus.stop();
  await json.until('to tell of the loss', () => last().daemon === false);
  await lab.startBus();
  await json.until('to be back', () => last().daemon);
  await lab.zone.run('panic', 'on');
  await plain.printed(/panic\n$/);
});

test('a network that an entry is about is not offered as new while that entry does not hold', async () => {
  const config =
    'networks: [{ connection: home, user: nobody-here, zone: home }, { type: ethernet, user: nobody-here, zone: drop }]\n';
  const lab = await startLab({ files: { 'config.yaml': config } });
  await lab.eth0.join(lab.home);
  await (await lab.addLink('eth1')).join(lab.cafe);
  await lab.zone.settle();
  const desktop = await startDesktop(lab);
  desktop.startNotifier();
  await desktop.dunst.printed(/New network: "cafe"/);
  expect(desktop.summaries()).toEqual(['New network: "cafe"']);
});
