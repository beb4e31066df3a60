// What a lab test imports. Outside vitest, use `Lab.start` and `close` from lab.ts.
import { expect, onTestFinished } from 'vitest';
import { Lab, type LabOptions } from './lab.ts';

export type { Lab, LabOptions } from './lab.ts';
export type { Network } from './network.ts';
export { connect, probe, stream } from './traffic.ts';
export { until } from './wait.ts';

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
