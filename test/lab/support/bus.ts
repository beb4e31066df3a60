import { once } from 'node:events';
import dbus, { type Message, type MessageBus } from 'dbus-next';
import type { Host } from './host.ts';

export const ZONE_BUS = {
  destination: 'org.zoneswitcher.Zone1',
  path: '/org/zoneswitcher/Zone1',
  interface: 'org.zoneswitcher.Zone1',
};
const DAEMON = {
  destination: 'org.freedesktop.DBus',
  path: '/org/freedesktop/DBus',
  interface: 'org.freedesktop.DBus',
};

export interface Target {
  destination: string;
  path: string;
  interface: string;
}

/** The test's own connection to a lab's system bus, as root. It ends with the bus. */
export class Bus {
  readonly raw: MessageBus;

  private constructor(raw: MessageBus) {
    this.raw = raw;
  }

  static async connect(lab: Host): Promise<Bus> {
    const raw = dbus.sessionBus({ busAddress: `unix:socket=${lab.sandbox.path('/run/dbus/system_bus_socket')}` });
    await once(raw, 'connect');
    // The lab's end resets the connection.
    raw.on('error', () => {});
    return new Bus(raw);
  }

  async call(target: Target, member: string, signature = '', ...body: unknown[]): Promise<unknown[]> {
    const reply = await this.raw.call(new dbus.Message({ ...target, member, signature, body }));
    return reply?.body ?? [];
  }

  /** Sends a signal: to all who listen for it, or straight to `destination`. */
  emit(
    source: Omit<Target, 'destination'> & Partial<Target>,
    member: string,
    signature: string,
    ...body: unknown[]
  ): void {
    this.raw.send(new dbus.Message({ type: dbus.MessageType.SIGNAL, ...source, member, signature, body }));
  }

  /** The unique name of a name's owner, if it has one. */
  ownerOf(name: string): Promise<string | undefined> {
    return this.call(DAEMON, 'GetNameOwner', 's', name).then(
      ([owner]) => owner as string,
      () => undefined,
    );
  }

  /** A list that grows by the arguments of each such signal. */
  async record(iface: string, member: string): Promise<unknown[][]> {
    const seen: unknown[][] = [];
    this.raw.on('message', (message: Message) => {
      if (message.interface === iface && message.member === member) seen.push(message.body);
    });
    await this.call(DAEMON, 'AddMatch', 's', `type='signal',interface='${iface}',member='${member}'`);
    return seen;
  }
}
