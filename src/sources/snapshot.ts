import { Bus } from '../bus/connection.ts';
import type { Config } from '../config/model.ts';
import type { World } from '../policy/world.ts';
import { askGateway } from './gateways.ts';
import { Sensors } from './sensors.ts';

/** Sensors that have looked once and stay attached until `close`. Without a bus they know only the kernel's links. */
export async function lookOnce(
  config: Config,
  tunnels: Iterable<[string, string]> = [],
  wantsGateways = false,
): Promise<{ sensors: Sensors; close(): void }> {
  const needsGateways = wantsGateways || config.entries.some(({ when }) => when['gateway-mac']);
  const sensors = new Sensors({ wake: () => undefined }, needsGateways ? askGateway : async () => undefined);
  for (const [uuid, name] of tunnels) sensors.tunnels.set(uuid, name);
  const bus = await Bus.open().catch(() => undefined);
  if (bus) await sensors.attach(bus).catch(() => bus.close());
  await sensors.hearGateways();
  return { sensors, close: () => bus?.close() };
}

export async function readWorld(config: Config, tunnels?: Iterable<[string, string]>): Promise<World> {
  const { sensors, close } = await lookOnce(config, tunnels);
  const world = sensors.world();
  close();
  return world;
}
