import type { Link } from '../policy/world.ts';
import { runProgram } from '../system/programs.ts';

// One shell runs the steps, since each child that the daemon itself starts holds up its loop for some milliseconds.
// What the kernel knew before may be another network's, and an entry made by hand answers on every network.
const ASK = `
  neigh() { verb=$1; shift; ip neigh "$verb" to "$gateway" dev "$name" "$@"; }
  name=$1 gateway=$2
  neigh flush
  case $(neigh show) in *PERMANENT* | *NOARP*) exit ;; esac
  neigh replace use
  for pause in 0.02 0.1 0.3 0.7 1.1 0; do
    entry=$(neigh show)
    case $entry in *lladdr*REACHABLE* | *lladdr*STALE* | *lladdr*DELAY* | *lladdr*PROBE*) echo "$entry"; exit ;; esac
    sleep $pause
  done`;
/** Expected of a link that had no gateway to tell it by, so that only a new connection ends the doubt. */
const NO_WITNESS = 'none';
const RETRY_MS = { first: 1000, longest: 60_000 };

export type AskGateway = (name: string, gateway: string) => Promise<string | undefined>;

/** Has the kernel ask who is at an address, and waits two seconds for the MAC address. */
export const askGateway: AskGateway = async (name, gateway) => {
  const { output } = await runProgram('sh', ['-c', ASK, 'sh', name, gateway]);
  return /lladdr (\S+)/.exec(output)?.[1];
};

export interface Sighting {
  /** Changes with each new connection. */
  activation: string;
  /** The profile, and the run of NetworkManager that has activated it. */
  uuid: string;
  run: string;
  /** Changes when the far end could have been exchanged under one connection: a lost carrier, a sleep. */
  stretch: string;
  isUp: boolean;
  gateways: string[];
  bssid?: string;
  /** Whether an access point has to prove that it belongs to the network. */
  isSecured: boolean;
  /** Whether it is fully connected, over a cable that could be put elsewhere. */
  isPlugged: boolean;
}

export interface Finding {
  macs: string[];
  probing: boolean;
  /** Whether the gateway from before an interruption has answered again. */
  continuity: 'same' | 'checking' | 'moved' | 'unknowable';
}

interface Probe {
  mac?: string;
  isDone: boolean;
}

interface Tracked extends Pick<Sighting, 'activation' | 'uuid' | 'run' | 'stretch' | 'bssid'> {
  probes: Map<string, Probe>;
  /** The gateways before an interruption, until one of them is back. */
  expected: string[];
  /** The stretch in which it was last seen plugged. */
  plugged?: string;
}

/** What one process leaves to the next of a link, which nobody has watched in between. */
export type KnownGateway = Pick<Tracked, 'activation' | 'uuid' | 'run' | 'expected' | 'plugged'> & { name: string };

function macsOf({ probes }: Tracked): string[] {
  return [...new Set([...probes.values()].flatMap(({ mac }) => mac ?? []))];
}

function interrupt(link: Tracked): void {
  if (link.expected.length === 0) link.expected = macsOf(link);
  link.probes.clear();
}

/** Which router is at the far end of each link. */
export class Gateways {
  private readonly tracked = new Map<string, Tracked>();
  private readonly running = new Set<Promise<void>>();
  private readonly ask: AskGateway;
  private readonly onChange: () => void;

  constructor(ask: AskGateway, onChange: () => void) {
    this.ask = ask;
    this.onChange = onChange;
  }

  get known(): KnownGateway[] {
    return [...this.tracked].map(([name, link]) => {
      const { activation, uuid, run, expected, plugged } = link;
      return { name, activation, uuid, run, plugged, expected: expected.length > 0 ? expected : macsOf(link) };
    });
  }

  recall(known: KnownGateway[]): void {
    for (const { name, ...rest } of known) this.tracked.set(name, { ...rest, stretch: '', probes: new Map() });
  }

  /** What is known of a link's gateways. It starts to find out what is not. */
  observe(name: string, sighting: Sighting): Finding {
    const { activation, uuid, run, stretch, bssid, gateways } = sighting;
    const earlier = this.tracked.get(name);
    // A NetworkManager that restarts takes its connections up again without looking where they now lead.
    const isResumed = !!earlier && earlier.run !== run && earlier.uuid === uuid;
    const goesOn = isResumed || (earlier?.run === run && earlier.activation === activation);
    const link: Tracked = goesOn ? earlier : { activation, uuid, run, stretch, bssid, probes: new Map(), expected: [] };
    this.tracked.set(name, link);
    if (isResumed || link.stretch !== stretch || !sighting.isUp) interrupt(link);
    const wasUnplugged = link.plugged !== undefined && link.plugged !== stretch;
    if (wasUnplugged && link.expected.length === 0) link.expected = [NO_WITNESS];
    if (wasUnplugged || sighting.isPlugged) link.plugged = sighting.isPlugged ? stretch : undefined;
    const hasRoamed = !!bssid && !!link.bssid && bssid !== link.bssid;
    if (hasRoamed && !sighting.isSecured) link.probes.clear();
    Object.assign(link, { activation, run, stretch, bssid: bssid ?? link.bssid });

    for (const gateway of link.probes.keys()) if (!gateways.includes(gateway)) link.probes.delete(gateway);
    for (const gateway of sighting.isUp ? gateways : []) {
      const known = link.probes.get(gateway);
      if (!known || hasRoamed) this.start(name, link, gateway, { isDone: false, ...known }, RETRY_MS.first);
    }

    const macs = macsOf(link);
    if (macs.some((mac) => link.expected.includes(mac))) link.expected = [];
    const probing = !sighting.isUp || [...link.probes.values()].some(({ isDone }) => !isDone);
    if (link.expected.length === 0) return { macs, probing, continuity: 'same' };
    if (probing) return { macs, probing, continuity: 'checking' };
    return { macs, probing, continuity: link.expected.includes(NO_WITNESS) ? 'unknowable' : 'moved' };
  }

  /** A link is remembered after its connection: one that NetworkManager drops as it exits looks like any other. */
  keepOnly(links: Link[]): void {
    for (const [name, tracked] of this.tracked) {
      const link = links.find((each) => each.name === name);
      if (!link) this.tracked.delete(name);
      else if (!link.connection) interrupt(tracked);
    }
  }

  async settled(): Promise<void> {
    await Promise.all(this.running);
  }

  private start(name: string, link: Tracked, gateway: string, probe: Probe, retryMs: number): void {
    link.probes.set(gateway, probe);
    const isWanted = (): boolean => this.tracked.get(name) === link && link.probes.get(gateway) === probe;
    const running = this.ask(name, gateway).then((mac) => {
      this.running.delete(running);
      if (!isWanted()) return;
      Object.assign(probe, { mac, isDone: true });
      this.onChange();
      const again = (): void => this.start(name, link, gateway, probe, Math.min(retryMs * 2, RETRY_MS.longest));
      if (!mac) setTimeout(() => isWanted() && again(), retryMs).unref();
    });
    this.running.add(running);
  }
}
