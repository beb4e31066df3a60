import dbus, { type Message, type Variant } from 'dbus-next';
import type { Bus } from './bus.ts';

export type Properties = Record<string, Variant>;
type Interfaces = Record<string, Properties>;
type Reply = [signature: string, ...body: unknown[]];

const PROPERTIES = 'org.freedesktop.DBus.Properties';
const MANAGER = { path: '/org/freedesktop', interface: 'org.freedesktop.DBus.ObjectManager' };

/** A tree of bus objects that announces its changes as NetworkManager's does. */
export class BusObjects {
  readonly #bus: Bus;
  readonly #objects = new Map<string, Interfaces>();
  readonly #methods = new Map<string, Reply>();

  constructor(bus: Bus) {
    this.#bus = bus;
    bus.raw.addMethodHandler((call: Message) => {
      const reply = this.#replyTo(call);
      if (reply) bus.raw.send(dbus.Message.newMethodReturn(call, reply[0], reply.slice(1)));
      return reply !== undefined;
    });
  }

  add(path: string, interfaces: Interfaces): void {
    this.#objects.set(path, interfaces);
    this.#bus.emit(MANAGER, 'InterfacesAdded', 'oa{sa{sv}}', path, interfaces);
  }

  remove(path: string): void {
    this.#bus.emit(MANAGER, 'InterfacesRemoved', 'oas', path, Object.keys(this.#objects.get(path) ?? {}));
    this.#objects.delete(path);
  }

  /** Gives new values to properties, which keep their types. */
  set(path: string, iface: string, values: Record<string, unknown>): void {
    const properties = this.#objects.get(path)?.[iface] ?? {};
    const changed: Properties = {};
    for (const [name, value] of Object.entries(values)) {
      const signature = properties[name]?.signature;
      if (signature === undefined) throw new Error(`${path} has no property ${iface}.${name}`);
      changed[name] = new dbus.Variant(signature, value);
    }
    Object.assign(properties, changed);
    this.#bus.emit({ path, interface: PROPERTIES }, 'PropertiesChanged', 'sa{sv}as', iface, changed, []);
  }

  answer(path: string, member: string, ...reply: Reply): void {
    this.#methods.set(`${path} ${member}`, reply);
  }

  #replyTo({ path, member, body }: Message): Reply | undefined {
    const properties = this.#objects.get(path)?.[body[0]];
    if (member === 'GetManagedObjects' && path === MANAGER.path)
      return ['a{oa{sa{sv}}}', Object.fromEntries(this.#objects)];
    if (member === 'GetAll' && properties) return ['a{sv}', properties];
    if (member === 'Get' && properties?.[body[1]]) return ['v', properties[body[1]]];
    return this.#methods.get(`${path} ${member}`);
  }
}
