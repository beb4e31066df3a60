import { describe, expect, test } from 'vitest';
import {
  ADDRESS,
  configure,
  expectNoFirewall,
  expectNoUnprotectedMoment,
  expectZonesToFollowTheNetwork,
  FROM_CHECKOUT,
  HOME_ONLY,
  type Machine,
  withMachine,
} from './support/index.ts';

async function files(machine: Machine): Promise<string[]> {
  const places = ['/etc', '/usr', '/var/lib/zone', '/var/log/zone', '/run/zone'];
  return (await machine.attempt(['find', ...places])).stdout.split('\n');
}

describe('zone install on Debian 12, with a Node that belongs to a user', () => {
  let machine: Machine;
  let before: Set<string>;
  withMachine(12, async (booted) => {
    machine = booted;
    // The machine reaches no registry, so the checkout comes with its dependencies and npm must not be needed.
    await machine.sh(`
      useradd --create-home dev
      echo 'dev ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/dev
      cd /home/dev
      mkdir bin .ssh zone
      cp /srv/node/node bin/
      ln -s /bin/false bin/npm
      ssh-keygen -q -t ed25519 -N '' -f /root/key
      cp /root/key.pub .ssh/authorized_keys
      cd /srv/checkout
      cp -r LICENSE package*.json tsconfig.json docs hooks packaging profiles scripts src systemd /home/dev/zone
      ln -s /srv/checkout/node_modules /home/dev/zone/
      cp package-lock.json node_modules/.installed-from
      chmod a+rx .
      chown -R dev /home/dev`);
    await machine.join('home');
    before = new Set(await files(machine));
  });

  const overSsh = (command: string) =>
    machine.peer.attempt([
      ...['ssh', '-i/root/key', '-oStrictHostKeyChecking=no', '-oServerAliveInterval=20', `dev@${ADDRESS}`],
      `umask 077; PATH=$HOME/bin:$PATH; ${command}`,
    ]);

  test('it changes nothing when it would cut the SSH login, though sudo hides that', async () => {
    expect((await overSsh('sudo env')).stdout).not.toContain('SSH_CONNECTION');
    const { code, stderr } = await overSsh('zone/scripts/install');
    expect(stderr).toMatch(/SSH login from 192\.0\.2\.1.*public.*--force/s);
    expect(code).toBe(1);
    expect((await files(machine)).filter((path) => !before.has(path))).toEqual([]);
    await expectNoFirewall(machine);
  });

  test('it changes nothing when the configuration is broken, or the user is not root', async () => {
    await machine.write('/etc/zone/config.yaml', 'default: pubic\n');
    const broken = await machine.attempt([...FROM_CHECKOUT, 'install']);
    expect(broken).toMatchObject({ code: 1, stderr: expect.stringContaining('/etc/zone/config.yaml:1:') });
    await machine.sh('rm /etc/zone/config.yaml');
    await machine.write('/etc/zone/profiles/public.yaml', 'nft:\n  input: [tcp dport 80 acept]\n');
    const refused = await machine.attempt([...FROM_CHECKOUT, 'install']);
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringMatching(/public.yaml:2:.*nft refuses/) });
    await machine.sh('rm -r /etc/zone');
    expect((await machine.attempt([...FROM_CHECKOUT, 'install'], { user: 'dev' })).code).toBe(4);
    expect((await files(machine)).filter((path) => !before.has(path))).toEqual([]);
  });

  test('once the zone lets SSH in, the install command gives a running, enabled service', async () => {
    await configure(machine);
    const config = await machine.run(['cat', '/etc/zone/config.yaml']);
    expect(await overSsh('zone/scripts/install')).toMatchObject({ code: 0 });
    expect(await machine.sh('systemctl is-active zone; systemctl is-enabled zone zone-guard')).toBe(
      'active\nenabled\nenabled\n',
    );
    expect(await machine.run(['cat', '/etc/zone/config.yaml'])).toBe(config);
    expect((await machine.zone.status()).backend).toBe('libnftables');
  });

  test('the service switches zones with nothing from the home folder', async () => {
    await machine.sh('rm -r /home/dev/zone /home/dev/bin; systemctl restart zone');
    const node = await machine.run(['readlink', `/proc/${await machine.property('zone', 'MainPID')}/exe`]);
    expect(node).toBe('/usr/local/lib/zone/node\n');
    expect(await machine.sh('find /usr/local/lib/zone ! -user root -o -perm /022 -o ! -perm -004')).toBe('');
    await expectZonesToFollowTheNetwork(machine);
  });

  test('installing over the running service leaves no unprotected moment', async () => {
    await machine.join('home');
    for (const program of [FROM_CHECKOUT, ['zone']]) {
      const daemon = await machine.property('zone', 'MainPID');
      await expectNoUnprotectedMoment(machine, () => machine.run([...program, 'install']));
      expect(await machine.property('zone', 'MainPID')).not.toBe(daemon);
      expect(await machine.probe(HOME_ONLY)).toBe('open');
    }
  });

  test('zone uninstall leaves only the configuration and the log', async () => {
    await machine.write('/etc/zone/profiles/mine.nft', 'table inet mine {\n}\n');
    await machine.sh('echo "table: mine.nft" >>/etc/zone/profiles/public.yaml');
    await machine.zone.run('reload');
    await machine.join('cafe');
    await machine.zone.settle();
    expect(await machine.sh('nft list tables')).toContain('inet mine');
    await machine.zone.run('uninstall');
    const after = await files(machine);
    expect(after.filter((path) => !before.has(path) && !/^\/(etc|var\/log)\/zone\b/.test(path))).toEqual([]);
    expect([...before].filter((path) => !after.includes(path))).toEqual([]);
    expect(after).toEqual(expect.arrayContaining(['/etc/zone/config.yaml', '/var/log/zone/switches.jsonl']));
    expect(await machine.sh('systemctl list-units --all --no-legend "zone*"')).toBe('');
    await machine.join('cafe');
    await expectNoFirewall(machine);
  });
});

describe("zone install on Debian 13, with Debian's Node", () => {
  let machine: Machine;
  withMachine(13, async (booted) => {
    machine = booted;
    await machine.join('cafe');
  });
  const install = (...options: string[]) =>
    machine.attempt(['node', '/srv/checkout/dist/zone.cjs', 'install', ...options]);

  test('--no-start writes the files, the example configuration among them, and starts nothing', async () => {
    expect(await install('--no-start')).toMatchObject({ code: 0, stderr: '' });
    await machine.sh('cmp /etc/zone/config.yaml /srv/checkout/profiles/config.example.yaml');
    await machine.sh('test ! -e /usr/local/lib/zone/node; nft --check -f /var/lib/zone/guard.nft');
    await expectNoFirewall(machine);
  });

  test('--force goes ahead at the cost of the SSH login', async () => {
    const env = { SSH_CONNECTION: `192.0.2.1 50000 ${ADDRESS} 22` };
    expect((await machine.attempt(['zone', 'install'], { env })).code).toBe(1);
    expect((await machine.attempt(['zone', 'install', '--force'], { env })).code).toBe(0);
    expect(await machine.probe(HOME_ONLY)).toBe('dropped');
  });

  test.each([
    ['firewalld', 'systemctl start firewalld', 'systemctl stop firewalld'],
    ['ufw', 'ufw --force enable', 'ufw disable'],
  ])('it says so when %s is active, and only then', async (name, start, stop) => {
    await machine.sh(start);
    expect(await install()).toMatchObject({ code: 0, stderr: expect.stringContaining(`warning: ${name} `) });
    await machine.sh(stop);
    expect(await install()).toMatchObject({ code: 0, stderr: '' });
  });
});
