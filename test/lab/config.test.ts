import { expect, test } from 'vitest';
import { portBecomes, startAtHome, startLab } from './support/index.ts';

test('with no configuration at all everything is public, until the folder and its files appear', async () => {
  const lab = await startLab({ daemon: false });
  await lab.run(['rm', '-r', '/etc/zone']);
  await lab.zone.startDaemon();
  await lab.eth0.join(lab.home);
  expect(await lab.zone.of()).toBe('public');
  expect(await lab.home.probe('22/tcp')).toBe('dropped');

  await lab.write('config.yaml', 'default: trusted\n');
  await portBecomes(lab.home, 'open', '22/tcp');
});

test('edits apply by themselves: in place, by rename, in a new folder, and by deletion', async () => {
  const lab = await startAtHome();
  await lab.write('profiles/home.yaml', 'allow: [8081/tcp]\n');
  await portBecomes(lab.home, 'open', '8081/tcp');
  expect(await lab.home.probe('8080/tcp')).toBe('dropped');

  for (const port of [8082, 8083]) {
    await lab.write('profiles/.home.yaml.swp', `allow: [${port}/tcp]\n`);
    await lab.sh('cd /etc/zone/profiles; mv home.yaml home.yaml~; mv .home.yaml.swp home.yaml');
    await portBecomes(lab.home, 'open', `${port}/tcp`);
  }

  await lab.run(['rm', '-rf', '/etc/zone/config.yaml', '/etc/zone/config.d']);
  await portBecomes(lab.home, 'dropped', '8083/tcp');
  await lab.write('config.d/home.json', '{ "networks": [{ "connection": "home", "zone": "home" }] }');
  await portBecomes(lab.home, 'open', '8083/tcp');
});

test.for([
  {
    cause: 'broken YAML',
    file: 'config.yaml',
    text: 'default: public\nnetworks: [\n',
    says: /config\.yaml:[23]:\d+: error/,
  },
  {
    cause: 'an unknown zone',
    file: 'config.yaml',
    text: 'networks:\n  - connection: home\n    zone: hoem\n',
    says: /config\.yaml:3:\d+: error.*"hoem".*"home"/,
  },
  {
    cause: 'an unknown service',
    file: 'profiles/home.yaml',
    text: 'allow:\n  - kdeconect\n',
    says: /home\.yaml:2:\d+: error.*"kdeconect".*"kdeconnect"/,
  },
])('a file with $cause is reported with file, line and cause, and changes nothing', async ({ file, text, says }) => {
  const lab = await startAtHome();
  lab.zone.mayComplain(new RegExp(file), /configuration/);
  const good = await lab.read(file);
  const rules = await lab.run(['nft', '--stateless', '--terse', 'list', 'ruleset']);

  await lab.write('.next', text);
  await lab.run(['mv', '/etc/zone/.next', `/etc/zone/${file}`]);
  await lab.zone.daemon.printed(says);
  for (const command of ['check', 'reload']) {
    const { code, stdout, stderr } = await lab.zone.attempt([command]);
    expect({ command, code, output: stdout + stderr }).toEqual({
      command,
      code: 1,
      output: expect.stringMatching(says),
    });
  }
  expect(await lab.zone.run('status')).toContain(file);
  expect(await lab.run(['nft', '--stateless', '--terse', 'list', 'ruleset'])).toBe(rules);

  await lab.eth0.join(lab.cafe);
  expect(await lab.cafe.probe('8080/tcp')).toBe('dropped');
  await lab.eth0.join(lab.home);
  await portBecomes(lab.home, 'open');

  // The folder never falls quiet, so it is the command that has to notice the mending.
  await lab.start(['sh', '-c', 'while touch /etc/zone/.busy; do echo busy; sleep 0.02; done']).printed(/busy/);
  await lab.write(file, good);
  await lab.zone.run('reload');
  expect(JSON.stringify((await lab.zone.status()).warnings)).not.toMatch(says);
});

test('entries match by uuid, interface, type and wildcard, and the first match wins', async () => {
  const lab = await startAtHome();
  const zoneUnder = async (...entries: string[]) => {
    await lab.write('config.yaml', `networks: [${entries.map((entry) => `{ ${entry} }`).join(', ')}]\n`);
    await lab.zone.run('reload');
    return lab.zone.of();
  };
  expect(await zoneUnder(`uuid: ${lab.home.uuid}, zone: work`)).toBe('work');
  expect(await zoneUnder(`uuid: ${lab.cafe.uuid}, zone: work`)).toBe('public');
  expect(await zoneUnder('interface: eth0, zone: work')).toBe('work');
  expect(await zoneUnder('type: wifi, zone: work', 'type: ethernet, zone: block')).toBe('block');
  expect(await zoneUnder('connection: [attic, "ho*"], zone: work', 'connection: home, zone: home')).toBe('work');
  expect(await zoneUnder('connection: home, interface: eth1, zone: work')).toBe('public');
  expect(await zoneUnder(`subnet: ${lab.home.subnet[4]}, zone: work`)).toBe('work');
  expect(await zoneUnder(`subnet: ${lab.cafe.subnet[4]}, zone: work`)).toBe('public');
});

test("NetworkManager's connection.zone counts for a connection that no entry names, if we have that zone", async () => {
  const lab = await startLab();
  lab.zone.mayComplain(/no-such-zone/);
  await lab.modify(lab.home, { 'connection.zone': 'trusted' });
  await lab.eth0.join(lab.home);
  await lab.zone.becomes('home');

  await lab.modify(lab.cafe, { 'connection.zone': 'home' });
  await lab.eth0.join(lab.cafe);
  await portBecomes(lab.cafe, 'open');

  await lab.modify(lab.cafe, { 'connection.zone': 'no-such-zone' });
  await portBecomes(lab.cafe, 'dropped');
  expect(await lab.zone.of()).toBe('public');
});

test('a connection.zone that is changed on the device alone is followed too', async () => {
  const lab = await startLab();
  await lab.modify(lab.cafe, { 'connection.zone': 'home' });
  await lab.eth0.join(lab.cafe);
  await portBecomes(lab.cafe, 'open');
  await lab.zone.settle();
  await lab.run(['nmcli', 'device', 'modify', 'eth0', 'connection.zone', 'block']);
  await portBecomes(lab.cafe, 'rejected');
});

test('a file that was still open during a reload applies once it is closed', async () => {
  const lab = await startAtHome();
  lab.zone.mayComplain(/still writing/, /rules in force stay/);
  const script = 'exec 3>/etc/zone/profiles/home.yaml; echo "allow: [8081/tcp]" >&3; echo written; exec sleep 600';
  const writer = lab.start(['sh', '-c', script]);
  await writer.printed(/written/);
  expect(await lab.zone.attempt(['reload'])).toMatchObject({ code: 1, stderr: expect.stringMatching(/still writing/) });

  await writer.stop();
  await portBecomes(lab.home, 'open', '8081/tcp');
  expect((await lab.zone.status()).warnings).toEqual([]);
});

test('a profile extends another, denies before it allows, and governs what goes out', async () => {
  const lab = await startAtHome({
    files: {
      'profiles/strict.yaml':
        'extends: home\nincoming: reject\noutgoing: drop\nallow: [ssh, 9000-9010/tcp]\ndeny: [9005/tcp]\n',
    },
  });
  expect(await lab.home.probeFromLaptop('80/tcp')).toBe('open');
  await lab.zone.run('switch', 'strict');
  for (const ip of [4, 6] as const) {
    const verdicts = await Promise.all(
      [8080, 22, 9000, 9010, 9005, 9011].map((port) => lab.home.probe(`${port}/tcp`, ip)),
    );
    expect(verdicts).toEqual(['open', 'open', 'open', 'open', 'rejected', 'rejected']);
    expect(await lab.home.probe('9000/udp', ip)).toBe('rejected');
    expect(await lab.home.probeFromLaptop('80/tcp', ip)).toBe('dropped');
  }
});

test('the shipped zones treat a port that nobody opened as their names say', async () => {
  const lab = await startAtHome();
  await lab.run(['rm', '/etc/zone/profiles/home.yaml']);
  await lab.zone.run('reload');
  const verdicts: Record<string, string> = {};
  for (const zone of ['public', 'home', 'work', 'trusted', 'block', 'drop']) {
    await lab.zone.run('switch', zone);
    verdicts[zone] = await lab.home.probe('4711/tcp');
  }
  expect(verdicts).toEqual({
    public: 'dropped',
    home: 'dropped',
    work: 'dropped',
    trusted: 'open',
    block: 'rejected',
    drop: 'dropped',
  });
});

test('even a zone that drops everything both ways gets its addresses by DHCPv4, DHCPv6 and router advertisement', async () => {
  const lab = await startLab({
    files: { 'config.yaml': 'default: sealed\n', 'profiles/sealed.yaml': 'outgoing: drop\nallow: [8080/tcp]\n' },
  });
  await lab.modify(lab.cafe, { 'ipv6.method': 'auto', 'ipv6.addresses': '', 'ipv6.may-fail': 'no' });
  await lab.eth0.join(lab.cafe);
  const addresses = () => lab.run(['ip', '-brief', 'address', 'show', 'dev', 'eth0']);
  await expect.poll(addresses, { timeout: 45_000 }).toContain(`${lab.cafe.laptopAddress[6]}/128`);
  expect(await addresses()).toMatch(/fd77:2:[0-9a-f:]+\/64/);

  await lab.cafe.run(['ip', 'neighbour', 'flush', 'dev', 'lan', 'nud', 'all']);
  expect([await lab.cafe.probe('8080/tcp', 4), await lab.cafe.probe('8080/tcp', 6)]).toEqual(['open', 'open']);
});

test('what zone render prints is accepted by nft', async () => {
  const lab = await startAtHome({ daemon: false, hook: false });
  const text = await lab.zone.run('render');
  expect(text).toContain('8080');
  await lab.cafe.run(['nft', '--check', '--file', '-'], { input: text });
});
