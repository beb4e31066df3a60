import { Variant } from 'dbus-next';
import { Bus } from './bus.ts';
import type { Host } from './host.ts';
import type { Process } from './process.ts';
import { LAB_CHECKOUT } from './sandbox.ts';

const NAME = 'org.freedesktop.login1';
const ROOT = '/org/freedesktop/login1';
const SEAT = `${ROOT}/seat/seat0`;
const MOCK = 'org.freedesktop.DBus.Mock';

export interface Session {
  id: string;
  path: string;
}

type SessionProperties = { Class?: string; State?: string; Remote?: boolean; LockedHint?: boolean };

/** A scripted logind, because a lab has no seats and cannot sleep. Its inhibitors are real file descriptors. */
export class Logind {
  readonly process: Process;
  readonly #bus: Bus;
  #sessions = 0;

  private constructor(process: Process, bus: Bus) {
    this.process = process;
    this.#bus = bus;
  }

  static async start(lab: Host): Promise<Logind> {
    const template = `${LAB_CHECKOUT}/test/lab/support/logind.py`;
    const mock = lab.start(['/usr/bin/python3', '-m', 'dbusmock', '--system', '--template', template]);
    const bus = await Bus.connect(lab);
    await mock.until('to own its name', () => bus.ownerOf(NAME));
    return new Logind(mock, bus);
  }

  /** Opens a login on the seat and brings it to the front. */
  async logIn(user: string, properties: SessionProperties = {}): Promise<Session> {
    const number = ++this.#sessions;
    const id = `s${number}`;
    // The template's AddSession would show it as a plain user's before `properties` are set.
    const path = `${ROOT}/session/${id}`;
    const all = { Id: id, Name: user, Class: 'user', State: 'active', Active: true, Remote: false, LockedHint: false };
    const values = { ...variants({ ...all, ...properties }), Seat: new Variant('(so)', ['seat0', SEAT]) };
    await this.#mock(ROOT, 'AddObject', 'ssa{sv}a(ssss)', path, `${NAME}.Session`, values, []);
    await this.#mock(ROOT, 'EmitSignal', 'sssav', `${NAME}.Manager`, 'SessionNew', 'so', [
      text(id),
      new Variant('o', path),
    ]);
    await this.activate({ id, path });
    return { id, path };
  }

  /** Brings a login to the front; without one, nobody is at the keyboard. */
  async activate({ id, path }: Session = { id: '', path: '/' }): Promise<void> {
    await this.#set(SEAT, 'Seat', 'ActiveSession', new Variant('(so)', [id, path]));
  }

  async update(session: Session, properties: SessionProperties): Promise<void> {
    await this.#mock(session.path, 'UpdateProperties', 'sa{sv}', `${NAME}.Session`, variants(properties));
  }

  async prepareForSleep(sleeping: boolean): Promise<void> {
    const value = new Variant('b', sleeping);
    await this.#set(ROOT, 'Manager', 'PreparingForSleep', value);
    await this.#mock(ROOT, 'EmitSignal', 'sssav', `${NAME}.Manager`, 'PrepareForSleep', 'b', [value]);
  }

  /** Whether a program other than NetworkManager holds sleep back. */
  async sleepIsDelayed(): Promise<boolean> {
    const [inhibitors] = await this.#bus.call(
      { destination: NAME, path: ROOT, interface: `${NAME}.Manager` },
      'ListInhibitors',
    );
    return (inhibitors as string[][]).some(
      ([what, who, , mode]) => what?.includes('sleep') && mode === 'delay' && who !== 'NetworkManager',
    );
  }

  #set(path: string, kind: string, name: string, value: Variant): Promise<unknown> {
    const properties = { destination: NAME, path, interface: 'org.freedesktop.DBus.Properties' };
    return this.#bus.call(properties, 'Set', 'ssv', `${NAME}.${kind}`, name, value);
  }

  #mock(path: string, member: string, signature: string, ...body: unknown[]): Promise<unknown> {
    return this.#bus.call({ destination: NAME, path, interface: MOCK }, member, signature, ...body);
  }
}

function text(value: string): Variant {
  return new Variant('s', value);
}

function variants(values: Record<string, string | boolean>): Record<string, Variant> {
  const entries = Object.entries(values);
  return Object.fromEntries(
    entries.map(([key, value]) => [key, new Variant(typeof value === 'string' ? 's' : 'b', value)]),
  );
}
