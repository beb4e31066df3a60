import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { startAtHome } from './support/index.ts';

const LOG = '/var/log/zone/switches.jsonl';
const FILE_BYTES = 4 * 1024 * 1024;

function line(reason: string, bytes = 0): string {
  const record = { time: '2020-01-01T00:00:00.000Z', event: 'switch', interface: 'old0', from: 'a', to: 'b', reason };
  return `${JSON.stringify(record).padEnd(bytes - 1)}\n`;
}

test('a full log drops its oldest file and nothing else, and a follower misses no line', async () => {
  const lab = await startAtHome();
  for (let age = 1; age <= 7; age++) writeFileSync(lab.sandbox.path(`${LOG}.${age}`), line(`file ${age}`));
  writeFileSync(lab.sandbox.path(LOG), line('file 0', FILE_BYTES - 10));
  const follower = lab.start(['zone', 'log', '--json', '--follow']);
  await follower.printed(/file 0/);

  await lab.zone.run('switch', 'work');
  await lab.zone.run('switch', 'block');
  const kept = ['file 6', 'file 5', 'file 4', 'file 3', 'file 2', 'file 1', 'file 0', 'work', 'block'];
  const brief = (entry) => (entry.interface === 'old0' ? entry.reason : entry.to);
  expect((await lab.zone.log()).map(brief)).toEqual(kept);
  await follower.printed(/"to":"block".*\n/);
  const followed = follower.stdout.trim().split('\n');
  expect(followed.map((text) => brief(JSON.parse(text)))).toEqual(['file 7', ...kept]);

  expect((await lab.run(['ls', '/var/log/zone'])).trim().split('\n')).toHaveLength(8);
  expect(await lab.run(['stat', '--format=%a', LOG])).toBe('600\n');
  expect((await lab.read(LOG)).trim().split('\n')).toHaveLength(2);

  await lab.run(['truncate', '--size=0', LOG]);
  await lab.zone.run('switch', 'drop');
  await follower.printed(/"to":"drop"/);
});
