import { readdirSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { readIfThere } from '../system/files.ts';
import { once } from '../system/native.ts';
import { monitor, subscribe } from '../system/netlink.ts';

const NET = '/sys/class/net';
const NETLINK_ROUTE = 0;
const LINKS_ADDRESSES_ROUTES = 0x1 | 0x10 | 0x40 | 0x100 | 0x400;
const ETHERNET = '1';

export interface KernelLink {
  index: number;
  carrier: boolean;
  /** How often the carrier was lost. It shows a loss however short, and one that nobody was watching. */
  carrierLosses: number;
  /** A card, as against a tunnel or a bridge. */
  isHardware: boolean;
  isWireless: boolean;
  hasMacs: boolean;
  /** Of a bridge or bond, whose zone is the one that counts. */
  isPort: boolean;
}

export interface Bridge {
  /** Neither a port nor a route yet. */
  isBare: boolean;
  /** It has a default route, or a port that is more than a container's or a guest's end. */
  leadsOutside: boolean;
}

/** The kernel's own view of the links at one moment. Each fact is read when it is first asked for. */
export interface KernelView {
  names(): string[];
  link(name: string): KernelLink | undefined;
  addresses(name: string): string[];
  bridge(name: string): Bridge | undefined;
}

function entries(dir: string): string[] | undefined {
  try {
    return readdirSync(dir);
  } catch {
    return undefined;
  }
}

function readLink(name: string): KernelLink | undefined {
  const read = (file: string): string | undefined => readIfThere(`${NET}/${name}/${file}`)?.trim();
  const index = read('ifindex');
  if (index === undefined) return undefined;
  const files = entries(`${NET}/${name}`) ?? [];
  // A guest or a second port keeps the carrier of a bridge or bond up while its cable is moved.
  const cables = files
    .flatMap((entry) => /^lower_(.+)/s.exec(entry)?.[1] ?? [])
    .filter(isPhysical)
    .flatMap((lower) => readLink(lower) ?? []);
  return {
    index: Number(index),
    carrier: read('carrier') === '1' && (cables.length === 0 || cables.some(({ carrier }) => carrier)),
    carrierLosses: cables.reduce(
      (sum, each) => sum + (each.isWireless ? 0 : each.carrierLosses),
      Number(read('carrier_down_count') ?? 0),
    ),
    isHardware: files.includes('device'),
    isWireless: files.includes('phy80211'),
    hasMacs: read('type') === ETHERNET,
    isPort: (read('brport/state') ?? read('bonding_slave/state')) !== undefined,
  };
}

function isPhysical(port: string): boolean {
  const hasDevice = entries(`${NET}/${port}`)?.some((entry) => entry === 'device' || entry.startsWith('lower_'));
  return hasDevice || /^DEVTYPE=(?!tap|tun|veth)/m.test(readIfThere(`${NET}/${port}/uevent`) ?? '');
}

function readRoutes(): { name: string; isDefault: boolean }[] {
  const rows = (file: string): string[][] =>
    (readIfThere(`/proc/self/net/${file}`) ?? '').split('\n').map((row) => row.trim().split(/\s+/));
  return [
    ...rows('route').map((row) => ({ name: row[0] ?? '', isDefault: row[1] === '00000000' })),
    ...rows('ipv6_route')
      .filter((row) => !/^f[ef]/.test(row[0] ?? 'ff'))
      .map((row) => ({ name: row[9] ?? '', isDefault: row[1] === '00' })),
  ];
}

function remembered<T>(read: (name: string) => T): (name: string) => T {
  const known = new Map<string, T>();
  return (name) => {
    if (!known.has(name)) known.set(name, read(name));
    return known.get(name) as T;
  };
}

export function viewKernel(): KernelView {
  const interfaces = once(networkInterfaces);
  const routes = once(readRoutes);
  return {
    names: once(() => entries(NET) ?? []),
    link: remembered(readLink),
    addresses: (name) =>
      (Object.hasOwn(interfaces(), name) ? interfaces()[name] : undefined)?.flatMap(({ cidr }) => cidr ?? []) ?? [],
    bridge: remembered((name) => {
      const ports = entries(`${NET}/${name}/brif`);
      if (!ports) return undefined;
      const own = routes().filter((route) => route.name === name);
      return {
        isBare: ports.length + own.length === 0,
        leadsOutside: own.some((route) => route.isDefault) || ports.some(isPhysical),
      };
    }),
  };
}

/** Links that NetworkManager does not manage change too, and the kernel tells of a lost carrier first. */
export function watchKernelLinks(onChange: () => void): void {
  const subscription = subscribe(NETLINK_ROUTE, LINKS_ADDRESSES_ROUTES, () => {
    subscription?.drain();
    onChange();
  });
  if (!subscription) monitor('ip', ['-oneline', 'monitor', 'link', 'address', 'route'], onChange);
}
