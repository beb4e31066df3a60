import { Bus } from '../bus/connection.ts';
import type { Connection } from '../policy/world.ts';
import { connectionOf, connectionType, NM, type Settings } from './nm-objects.ts';

export interface SavedConnection extends Connection {
  /** The interface that it is bound to, if any. */
  interface?: string;
}

async function readFrom(bus: Bus): Promise<SavedConnection[]> {
  // Calling the name itself could start NetworkManager.
  const destination = await bus.ask<string>('GetNameOwner', NM);
  const ask = async <Result>(path: string, name: string, member: string): Promise<Result> =>
    (await bus.call<[Result]>({ destination, path, interface: `${NM}.${name}`, member }))[0];
  const saved: SavedConnection[] = [];
  // One at a time: the bus limits the calls that may be outstanding.
  for (const path of await ask<string[]>('/org/freedesktop/NetworkManager/Settings', 'Settings', 'ListConnections')) {
    // Another user's private connection cannot be read.
    const settings = await ask<Settings>(path, 'Settings.Connection', 'GetSettings').catch(() => undefined);
    const {
      id,
      uuid,
      type,
      'interface-name': name,
    } = (settings?.connection ?? {}) as Record<string, string | undefined>;
    if (!settings || !id || !uuid || !type || type === 'loopback') continue;
    saved.push({ ...connectionOf({ name: id, uuid, type: connectionType(type) }, settings), interface: name });
  }
  return saved;
}

/** NetworkManager's connection profiles. Undefined if it cannot be asked. */
export async function readSavedConnections(): Promise<SavedConnection[] | undefined> {
  const bus = await Bus.open().catch(() => undefined);
  return (
    bus &&
    readFrom(bus)
      .catch(() => undefined)
      .finally(() => bus.close())
  );
}
