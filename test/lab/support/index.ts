// What a lab test imports. Outside vitest, use `Lab.start` and `close` from lab.ts.
import { expect, onTestFinished } from 'vitest';
import { Lab, type LabOptions } from './lab.ts';
import type { Network } from './network.ts';
import type { Port, Verdict } from './traffic.ts';
import { until } from './wait.ts';

export { Bus, ZONE_BUS } from './bus.ts';
export type { Lab, LabOptions } from './lab.ts';
export { Logind } from './logind.ts';
export type { Network } from './network.ts';
export { connect, probe, stream } from './traffic.ts';
export { until } from './wait.ts';
export { Wifi } from './wifi.ts';

/** Open in `home` and nowhere else, under `HOME_FILES`. */
export const HOME_PORT = 8080;

export const HOME_FILES = {
  'config.yaml': 'networks:\n  - connection: home\n    zone: home\n',
  'profiles/home.yaml': `allow: [${HOME_PORT}/tcp, ${HOME_PORT}/udp]\n`,
};

/**
 * A lab that ends with the running test. `files` are laid over `HOME_FILES`. The test fails if the daemon logged a
 * warning or an error that `lab.zone.mayComplain` did not allow.
 */
export async function startLab(options: LabOptions = {}): Promise<Lab> {
  const lab = await Lab.start({ ...options, files: { ...HOME_FILES, ...options.files } });
  onTestFinished(async ({ task }) => {
    const complaints = lab.zone.unexpectedComplaints();
    if (task.result?.state === 'fail') console.error(lab.logs());
    await lab.close();
    expect(complaints, "unexpected lines in the daemon's log").toEqual([]);
  });
  return lab;
}

/** `startLab`, then joined to `home` and in its zone. */
export async function startAtHome(options: LabOptions = {}): Promise<Lab> {
  const lab = await startLab(options);
  await lab.eth0.join(lab.home);
  if (options.daemon === false && options.hook === false) await lab.zone.run('sync');
  await portBecomes(lab.home, 'open');
  await lab.zone.settle();
  return lab;
}

/** Waits until a later move can be told by its gateway. */
export async function homeGatewayIsKnown(lab: Lab): Promise<void> {
  const isKnown = async () => (await lab.read('/run/zone/runtime.json')).includes(lab.home.gatewayMac);
  await until("home's gateway to be known", isKnown);
}

/** Waits until a probe from the network meets this verdict. */
export async function portBecomes(from: Network, verdict: Verdict, port: Port = `${HOME_PORT}/tcp`): Promise<void> {
  await until(`${port} to be ${verdict} from ${from.name}`, async () => (await from.probe(port)) === verdict);
}

/**
 * Starts a steady probe of the home-only port. The function that it gives fails if one packet got in. It then opens
 * the port by hand for a moment, to show that these very packets would have been counted.
 */
export async function watchForLeaks(lab: Lab, from: Network, link = 'eth0'): Promise<() => Promise<void>> {
  const stranger = await from.stream(HOME_PORT);
  await stranger.more('sent');
  return async () => {
    await stranger.more('sent');
    const { received, overflowed } = await stranger.counts();
    expect(received + overflowed, `packets that leaked from ${from.name}`).toBe(0);
    await lab.zone.settle();
    // It is refused while the link is still in doubt.
    await until('the switch', async () => (await lab.zone.attempt(['switch', 'home', '--interface', link])).code === 0);
    await stranger.more('received');
    await stranger.stop();
    await lab.zone.run('auto');
  };
}
