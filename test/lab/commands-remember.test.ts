import { expect, test } from 'vitest';
import { NOBODY, report } from './support/commands.ts';
import { portBecomes, startLab } from './support/index.ts';

const CONFIG = `# My networks
default:   public   # when in doubt

networks:
    # the tunnel
    - interface: 'tailscale0'
      zone: trusted

    - connection: Home
      zone: work

# the end
`;

test('--remember pins a wired network by its gateway and keeps the file as it was; forget undoes it', async () => {
  const lab = await startLab({ files: { 'config.yaml': CONFIG } });
  await lab.eth0.join(lab.home);
  await lab.zone.settle();
  expect(await lab.home.probe('8080/tcp')).toBe('dropped');
  expect((await report(lab, ['why'], NOBODY)).interfaces).toMatchObject([
    { zone: 'public', nearMisses: [{ zone: 'work', origin: { line: 9 }, reason: 'connection is "home", not "Home"' }] },
  ]);
  expect((await lab.zone.attempt(['switch', 'home', '--remember'], NOBODY)).code).toBe(4);

  expect(await lab.zone.run('switch', 'home', '--remember')).toContain('Saved in /etc/zone/config.yaml');
  expect(await lab.home.probe('8080/tcp')).toBe('open');
  const saved = await lab.read('config.yaml');
  expect(saved).toContain(`    - uuid: ${lab.home.uuid}`);
  expect(saved.replace(/^ +- uuid:.*\n +gateway-mac: .*02:00:00:00:77:01.*\n +zone: home\n/m, '')).toBe(CONFIG);

  // The same profile, at another socket.
  await lab.eth0.leave();
  await lab.eth0.plug(lab.cafe);
  await lab.run(['nmcli', 'connection', 'up', lab.home.uuid, 'ifname', 'eth0']);
  await lab.zone.daemon.until('to hear the gateway', async () => {
    const why = await lab.zone.run('why');
    return why.includes(`gateway-mac is ${lab.cafe.gatewayMac}, not ${lab.home.gatewayMac}`);
  });
  expect(await lab.cafe.probe('8080/tcp')).toBe('dropped');

  await lab.eth0.join(lab.cafe);
  await lab.zone.settle();
  expect(await report(lab, ['networks'], NOBODY)).toMatchObject([
    { name: 'cafe', interface: 'eth0', zone: 'public', alternatives: [] },
    {
      name: 'home',
      interface: null,
      zone: 'public',
      alternatives: [{ zone: 'home', condition: `gateway-mac ${lab.home.gatewayMac}` }],
    },
  ]);
  await lab.eth0.join(lab.home);
  await portBecomes(lab.home, 'open');

  expect((await lab.zone.attempt(['forget'], NOBODY)).code).toBe(4);
  await lab.zone.run('forget');
  expect(await lab.home.probe('8080/tcp')).toBe('dropped');
  expect(await lab.read('config.yaml')).toBe(CONFIG);
});

test('root remembers and forgets with no daemon and no configuration, by name from elsewhere', async () => {
  const lab = await startLab({ daemon: false, hook: false });
  await lab.run(['rm', '/etc/zone/config.yaml']);
  await lab.eth0.join(lab.home);
  await lab.zone.run('switch', 'home', '--remember');
  expect(await lab.home.probe('8080/tcp')).toBe('open');
  expect((await lab.zone.attempt(['forget'], NOBODY)).code).toBe(3);

  await lab.eth0.join(lab.cafe);
  expect(await lab.zone.attempt(['forget', 'hom'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Did you mean "home"?'),
  });
  expect(await lab.zone.run('forget', 'cafe')).toContain('Nothing was remembered');
  expect(await lab.zone.run('forget', 'home')).toContain('Forgot "home"');
  expect(await lab.read('config.yaml')).not.toContain(lab.home.uuid);
});
