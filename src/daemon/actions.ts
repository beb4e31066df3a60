// What each request does. The daemon runs these for the bus, and root's command runs them itself when there is none.
import type { Args } from '../bus/api.ts';
import { parseAddressList, toAddresses } from '../config/addresses.ts';
import { Problem, shortPlace, topOf } from '../config/diagnostic.ts';
import type { Pin } from '../config/edit.ts';
import type { Rule } from '../config/model.ts';
import { parseKnownName } from '../config/names.ts';
import { parseWhat } from '../config/traffic.ts';
import { Failure } from '../failure.ts';
import { describeAddresses, describeWhat } from '../policy/describe.ts';
import { testEntry } from '../policy/match.ts';
import { typedRules } from '../policy/rules.ts';
import type { Switch } from '../policy/switches.ts';
import { targetLink } from '../policy/target.ts';
import {
  isOpenWifi,
  type Link,
  type ManualSwitch,
  type Overrides,
  UNMANAGED_VISIT,
  type World,
} from '../policy/world.ts';
import { quoted } from '../text.ts';
import type { Engine } from './engine.ts';
import { type Status, statusOf } from './status.ts';

/** The answer to every request for a change. */
export interface Outcome {
  /** False if things already were as asked. */
  changed: boolean;
  /** The one that the request was about. */
  interface?: string;
  switches: Switch[];
  /** Files that were written. */
  edited: string[];
  status: Status;
}

type Effect = Partial<Omit<Outcome, 'status'>>;

/** `asked` is the world when the request came, which a password prompt may have left far behind. */
type Action<M extends Change> = (engine: Engine, args: Args<M>, asked: World) => Effect | Promise<Effect>;

export type Change =
  'Switch' | 'Auto' | 'Forget' | 'Allow' | 'Revoke' | 'Reload' | 'Confirm' | 'Panic' | 'Enable' | 'Sync' | 'Hook';

const MAX_OPENINGS = 256;
const MAX_CONFIRM_SECONDS = 86_400;

function currentLink(engine: Engine, asked: World, name: string): Link {
  const meant = targetLink(asked, name);
  const link = engine.sensors.world().links.find((each) => each.name === meant.name && each.visit === meant.visit);
  if (!link) throw new Failure(`${meant.name} has changed networks meanwhile; ask again if you mean the new one`);
  const { mode } = engine.controller.course.overrides;
  if (mode !== 'on')
    throw new Failure(mode === 'off' ? 'zone is off; run "zone on" first' : 'panic is on; run "zone panic off" first');
  if (link.doubt)
    throw new Failure(`${link.name} is not on a known network (${link.doubt}); try again once it is connected`);
  return link;
}

function override(engine: Engine, change: Partial<Overrides>): Switch[] {
  return engine.controller.change({ overrides: { ...engine.controller.course.overrides, ...change } }, 'command');
}

/** The kernel counts in whole seconds. */
function after(seconds: number): number | undefined {
  return seconds ? (Math.ceil(Date.now() / 1000) + seconds) * 1000 : undefined;
}

function checkTrial(engine: Engine, confirmSeconds: number): void {
  if (confirmSeconds > MAX_CONFIRM_SECONDS) throw new Failure('--confirm takes a day at most', 'usage');
  if (confirmSeconds && !engine.isDaemon)
    throw new Failure('--confirm needs the service, which does the rolling back; start it first', 'noDaemon');
}

/** One wired profile serves every socket, and anyone can name an open network, so those are known by their gateway too. */
function pinOf({ name, visit, connection, gatewayMacs }: Link): Pin {
  if (!connection || visit.startsWith(UNMANAGED_VISIT)) return { interface: name };
  const isAnybodys =
    connection.type === 'wifi'
      ? isOpenWifi(connection)
      : ['ethernet', 'veth', 'bridge', 'bond', 'team', 'vlan'].includes(connection.type);
  return { uuid: connection.uuid, ...(isAnybodys && !connection.shared && { 'gateway-mac': gatewayMacs }) };
}

function zoneOf(engine: Engine, link: Link): string {
  return engine.controller.bindings.find((each) => each.interface === link.name)?.zone ?? engine.config.defaultZone;
}

function withoutManual(engine: Engine, name: string): ManualSwitch[] {
  return engine.controller.course.overrides.manual.filter((each) => name !== '' && each.interface !== name);
}

async function remember(engine: Engine, args: Args<'Switch'>, asked: World, zone: string): Promise<Effect> {
  if (args.seconds || args.confirmSeconds) throw new Failure('--remember cannot go with --for or --confirm', 'usage');
  await engine.sensors.hearGateways();
  const link = currentLink(engine, asked, args.interface);
  const pin = pinOf(link);
  if ('uuid' in pin && pin['gateway-mac']?.length === 0) {
    throw new Failure(
      `no gateway answers on ${link.name}, so this network could not be told from another; switch without --remember, or write an entry yourself`,
    );
  }
  const { switches, edited } = await engine.keeper.reload({
    edit: { kind: 'remember', pin, zone, link, world: engine.sensors.world() },
  });
  return {
    interface: link.name,
    edited,
    switches: [...switches, ...override(engine, { manual: withoutManual(engine, link.name) })],
  };
}

async function sync(engine: Engine, trigger: string): Promise<Effect> {
  if (await engine.sync(trigger)) return {};
  const cause = engine.health.warnings.find(({ code }) => code === 'apply-failed')?.message;
  throw new Failure(cause ?? 'NetworkManager does not answer, so the zones may be out of date');
}

async function setMode(engine: Engine, change: Parameters<Engine['setMode']>[0]): Promise<Effect> {
  const before = engine.controller.course.overrides.mode;
  const { switches, isStored } = await engine.setMode(change);
  if (!isStored)
    throw new Failure('it is in force, but could not be stored for the next boot; "zone status" tells why');
  return { switches, changed: before !== engine.controller.course.overrides.mode };
}

const ACTIONS: { [M in Change]: Action<M> } = {
  Switch(engine, args, asked) {
    const zone = parseKnownName('zone', args.zone, engine.config.zones);
    checkTrial(engine, args.confirmSeconds);
    const link = currentLink(engine, asked, args.interface);
    if (args.uuid && link.connection?.uuid !== args.uuid)
      throw new Failure(`${link.name} is on another network by now`);
    if (args.remember) return remember(engine, args, asked, zone);
    const until = after(args.seconds);
    const manual: ManualSwitch = { interface: link.name, visit: link.visit, zone, until };
    // A switch on trial lies on top of the one before, which is back when it ends.
    const onTrial = {
      ...manual,
      until: Math.min(after(args.confirmSeconds) ?? 0, until ?? Infinity),
      trial: { until },
    };
    const beneath = engine.controller.course.overrides.manual.filter(
      (each) => !each.trial || each.interface !== link.name,
    );
    const stack = args.confirmSeconds ? [onTrial, ...beneath] : [manual, ...withoutManual(engine, link.name)];
    return { interface: link.name, switches: override(engine, { manual: stack }) };
  },

  Auto(engine, args, asked) {
    const manual = withoutManual(engine, args.interface && targetLink(asked, args.interface).name);
    const changed = manual.length < engine.controller.course.overrides.manual.length;
    return { changed, switches: override(engine, { manual }) };
  },

  async Forget(engine, args, asked) {
    if (args.connection) {
      const { switches, edited } = await engine.keeper.reload({
        edit: { kind: 'forget', pin: { uuid: args.connection.toLowerCase() } },
      });
      return { changed: edited.length > 0, switches, edited };
    }
    await engine.sensors.hearGateways();
    const link = currentLink(engine, asked, args.interface);
    const { switches, edited } = await engine.keeper.reload({ edit: { kind: 'forget', pin: pinOf(link) } });
    const entry = engine.config.entries.find((each) => testEntry(each, link, asked) === 'holds');
    if (edited.length === 0 && entry)
      throw new Failure(`this network's entry is one that you wrote; edit ${shortPlace(entry.origin)}`);
    return { interface: link.name, changed: edited.length > 0, switches, edited };
  },

  async Allow(engine, args, asked) {
    const { config, controller } = engine;
    const parsed = {
      what: parseWhat(args.what, config.services),
      from: args.from ? toAddresses(parseAddressList(args.from, config.sets)) : undefined,
    };
    const [what, from] = [describeWhat(parsed.what), parsed.from && describeAddresses(parsed.from)];
    const link = currentLink(engine, asked, args.interface);
    if (args.remember) {
      if (args.seconds) throw new Failure('--remember cannot go with --for', 'usage');
      const { edited } = await engine.keeper.reload({
        edit: { kind: 'allow', zone: zoneOf(engine, link), what, from },
      });
      return { interface: link.name, changed: edited.length > 0, edited };
    }
    const rule: Rule = { ...parsed, kind: 'rule', direction: 'in', action: 'accept', origin: topOf('') };
    const others = controller.course.overrides.openings.filter(
      (each) => each.interface !== link.name || each.what !== what || each.from !== from,
    );
    if (others.length >= MAX_OPENINGS)
      throw new Failure(`there are ${MAX_OPENINGS} openings already; revoke some, or use --remember`);
    override(engine, {
      openings: [...others, { interface: link.name, visit: link.visit, until: after(args.seconds), what, from, rule }],
    });
    engine.journal.info(`${what} is open on ${link.name}${args.seconds ? ` for ${args.seconds} s` : ''}.`);
    return { interface: link.name };
  },

  async Revoke(engine, args, asked) {
    const what = describeWhat(parseWhat(args.what, engine.config.services));
    const { openings } = engine.controller.course.overrides;
    const left = openings.filter(
      (each) => each.what !== what || (args.interface !== '' && each.interface !== args.interface),
    );
    const hadOpening = left.length < openings.length;
    override(engine, { openings: left });
    if (hadOpening) engine.journal.info(`The opening of ${what} has been taken back.`);
    const name = (hadOpening && openings.find((each) => !left.includes(each))?.interface) || args.interface;
    const link = targetLink(asked, name);
    const zone = zoneOf(engine, link);
    const allowing = (): Rule | undefined => {
      const rules = [engine.config.zones.get(zone) ?? []].flat().flatMap(typedRules);
      return rules.find(
        (rule) =>
          rule.action === 'accept' &&
          rule.direction === 'in' &&
          rule.what.some((each) => what.split(', ').includes(describeWhat([each]))),
      );
    };
    const edited = allowing() ? (await engine.keeper.reload({ edit: { kind: 'revoke', zone, what } })).edited : [];
    const still = allowing();
    if (still)
      throw new Failure(
        `${what} is still allowed by ${shortPlace(still.origin)}; edit that, or add it to "deny" in the zone ${zone}`,
      );
    if (!hadOpening && edited.length === 0)
      throw new Failure(
        `${quoted(what)} is neither an opening nor in the zone ${zone}; "zone status" lists the openings`,
      );
    return { interface: link.name, edited };
  },

  async Reload(engine, { confirmSeconds }) {
    checkTrial(engine, confirmSeconds);
    const { changed, switches } = await engine.keeper.reload({ confirmSeconds });
    // Writing everything again costs little, and mends whatever might be amiss.
    if (!changed && !engine.controller.course.prepared.suffix) engine.firewall.forget();
    return { changed, switches: changed ? switches : engine.controller.change({}, 'reload') };
  },

  async Confirm(engine) {
    const { manual } = engine.controller.course.overrides;
    const trials = manual.filter(({ trial, until = 0 }) => trial && until > Date.now());
    const confirmed = trials.map(({ trial, ...rest }) => ({ ...rest, until: trial?.until }));
    override(engine, {
      manual: [...confirmed, ...manual.filter((each) => !trials.some((trial) => trial.interface === each.interface))],
    });
    if (!(await engine.keeper.confirm()) && trials.length === 0)
      throw new Failure('nothing is waiting to be confirmed; it may have been rolled back');
    return {};
  },

  Panic: (engine, { on }) => setMode(engine, { panic: on }),

  Enable: (engine, { on }) => setMode(engine, on ? { off: false } : { off: true, panic: false }),

  Sync: (engine) => sync(engine, 'sync'),

  Hook(engine, { action, uuid, tunnel }) {
    if (/^vpn-(?:pre-)?up$/.test(action) && tunnel) engine.sensors.tunnels.set(uuid, tunnel);
    return sync(engine, 'hook');
  },
};

export async function perform<M extends Change>(
  engine: Engine,
  method: M,
  args: Args<M>,
  asked: World,
): Promise<Outcome> {
  try {
    const effect = await (ACTIONS[method] as Action<M>)(engine, args, asked);
    return { changed: true, switches: [], edited: [], ...effect, status: statusOf(engine) };
  } catch (error) {
    throw error instanceof Problem ? new Failure(`${error.message}. ${error.fix}`) : error;
  }
}
