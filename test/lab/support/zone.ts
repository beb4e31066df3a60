import type { Host, RunOptions } from './host.ts';
import type { Process, Result } from './process.ts';
import { until } from './wait.ts';

export interface InterfaceStatus {
  interface: string;
  zone: string;
  connection: string | null;
  reason: string;
  source: string;
  since: string;
}

export interface Status {
  daemon: boolean;
  mode: 'on' | 'off' | 'panic';
  default: string;
  backend: 'libnftables' | 'nft';
  interfaces: InterfaceStatus[];
  openings: unknown[];
  warnings: { code: string; message: string; fix: string }[];
}

export interface LogEntry {
  time: string;
  interface: string;
  connection: string | null;
  from: string;
  to: string;
  reason: string;
  trigger: string;
  error?: string;
}

const DISPATCHER = 'org.freedesktop.nm_dispatcher';

/** An empty `hostname` event, which the hook ignores. */
const LAST_IN_THE_DISPATCHERS_QUEUE = [
  ...[DISPATCHER, '/org/freedesktop/nm_dispatcher', DISPATCHER, 'Action'],
  `sa{sa{sv}}${'a{sv}'.repeat(7)}ss${'a{sv}'.repeat(3)}b`,
  ...['hostname', ...Array(8).fill('0'), '', '', ...Array(3).fill('0'), 'false'],
];

/** The program under test, as installed on the laptop. */
export class Zone {
  readonly #laptop: Host;
  readonly #daemons: Process[] = [];
  readonly #expected: RegExp[] = [];

  constructor(laptop: Host) {
    this.#laptop = laptop;
  }

  /** Runs a command that must succeed, and gives its output. */
  run(...args: string[]): Promise<string> {
    return this.#laptop.run(['zone', ...args]);
  }

  attempt(args: string[], options?: RunOptions): Promise<Result> {
    return this.#laptop.attempt(['zone', ...args], options);
  }

  /** The daemon that was started last. */
  get daemon(): Process {
    const daemon = this.#daemons.at(-1);
    if (!daemon) throw new Error('no daemon was started in this lab');
    return daemon;
  }

  /** Starts the daemon without waiting for it. */
  launchDaemon(options?: RunOptions): void {
    this.#daemons.push(this.#laptop.start(['zone', 'daemon'], options));
  }

  /** Waits until the daemon answers on the bus. */
  async answers(): Promise<void> {
    await this.daemon.until('to answer', () => this.#statusFromBus());
  }

  /** What `status` gives, at a fraction of the cost of starting Node, for polling. Undefined without a daemon. */
  async #statusFromBus(): Promise<Status | undefined> {
    const { code, stdout } = await this.#call('Status');
    return code === 0 ? JSON.parse(stdout) : undefined;
  }

  #call(method: string): Promise<Result> {
    const call = ['--dest=org.zoneswitcher.Zone1', '/org/zoneswitcher/Zone1', `org.zoneswitcher.Zone1.${method}`];
    return this.#laptop.attempt(['dbus-send', '--system', '--print-reply=literal', ...call]);
  }

  /**
   * A join returns before its `up` hook has run, and on a busy machine that hook may load the guard. This waits until
   * the hooks are done and the daemon, if there is one, has caught up.
   */
  async settle(): Promise<void> {
    await this.#laptop.run(['busctl', '--timeout=90', 'call', ...LAST_IN_THE_DISPATCHERS_QUEUE]);
    await until('the daemon to catch up', async () => {
      const { code, stderr } = await this.#call('Sync');
      return code === 0 || stderr.includes('ServiceUnknown');
    });
  }

  async startDaemon(options?: RunOptions): Promise<Process> {
    this.launchDaemon(options);
    await this.daemon.printed(/Ready: /);
    await this.answers();
    return this.daemon;
  }

  async status(): Promise<Status> {
    const { stdout, stderr } = await this.attempt(['status', '--json']);
    if (stdout === '') throw new Error(`zone status printed no report:\n${stderr}`);
    return JSON.parse(stdout);
  }

  /** The zone that status reports. An interface that it does not list is in the default zone. */
  async of(name = 'eth0'): Promise<string> {
    const status = (await this.#statusFromBus()) ?? (await this.status());
    return status.interfaces.find((row) => row.interface === name)?.zone ?? status.default;
  }

  /** Waits until status reports this zone. */
  async becomes(zone: string, name = 'eth0'): Promise<void> {
    let last = '';
    await until(
      () => `${name} to be in ${zone}; it is in ${last}`,
      async () => {
        last = await this.of(name);
        return last === zone;
      },
    );
  }

  async log(...args: string[]): Promise<LogEntry[]> {
    // The daemon logs just after it applies, and answers only when it has done both.
    await this.#statusFromBus();
    const lines = (await this.run('log', '--json', ...args)).split('\n').filter(Boolean);
    return lines.map((line) => JSON.parse(line));
  }

  /** The log of one interface in short: `['public -> home', 'home -> public']`. */
  async switches(name = 'eth0'): Promise<string[]> {
    return (await this.log()).filter((entry) => entry.interface === name).map(({ from, to }) => `${from} -> ${to}`);
  }

  /** Lets the daemon log warnings and errors that match. Any other fails the test. */
  mayComplain(...patterns: RegExp[]): void {
    this.#expected.push(...patterns);
  }

  unexpectedComplaints(): string[] {
    return this.#daemons
      .flatMap((daemon) => daemon.stderr.split('\n'))
      .filter((line) => /^(error: |warning: |\(node:\d+\)|\w*Error\b)/.test(line))
      .filter((line) => !this.#expected.some((pattern) => pattern.test(line)));
  }
}
