// For test files whose tests take turns in one lab.
import { afterAll, afterEach, expect } from 'vitest';
import { Lab, type LabOptions } from './lab.ts';
import type { Family } from './network.ts';
import { type Port, probe, type Route, type Verdict } from './traffic.ts';

export const FAMILIES: Family[] = [4, 6];

/** Call it at the top of a file. It gives the way to start the lab, which ends after the file's last test. */
export function sharedLab(): (options?: LabOptions) => Promise<Lab> {
  let lab: Lab | undefined;
  afterEach(({ task }) => {
    if (task.result?.state === 'fail') console.error(lab?.logs());
  });
  afterAll(async () => {
    const complaints = lab?.zone.unexpectedComplaints() ?? [];
    await lab?.close();
    expect(complaints, "unexpected lines in the daemon's log").toEqual([]);
  });
  return async (options) => {
    lab = await Lab.start(options);
    return lab;
  };
}

/** Writes files under /etc/zone and returns once they are in force. The lab's config.yaml needs `auto-reload: false`. */
export async function configure(lab: Lab, files: Record<string, string>): Promise<void> {
  await Promise.all(Object.entries(files).map(([path, text]) => lab.write(path, text)));
  await lab.zone.run('reload');
}

/** Probes all these ports over all these routes at once. */
export async function expectVerdicts(routes: Route | Route[], expected: Partial<Record<Port, Verdict>>): Promise<void> {
  const ports = Object.keys(expected) as Port[];
  await Promise.all(
    [routes].flat().map(async (route) => {
      const verdicts = await Promise.all(ports.map(async (port) => [port, await probe(route, port)]));
      const from = `${route.from.name} ${route.source ?? ''}`.trim();
      expect(Object.fromEntries(verdicts), `from ${from} to ${route.address}`).toEqual(expected);
    }),
  );
}
