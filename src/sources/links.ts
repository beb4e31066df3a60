// NetworkManager's view and the kernel's, joined into the links that zones are chosen for.
import { isOpenWifi, type Link, UNMANAGED_VISIT } from '../policy/world.ts';
import type { Finding, Sighting } from './gateways.ts';
import type { KernelView } from './kernel-links.ts';
import { type Activation, connectionOf, type Settings } from './nm-objects.ts';

const CONTAINER_BRIDGE = /^(?:docker|br-|virbr|podman|cni|lxcbr|lxdbr|incusbr|mpqemubr|waydroid)/;
const GUEST_END = /^(?:veth|vnet)/;
const NO_GATEWAY: Finding = { macs: [], probing: false, continuity: 'same' };

export interface Views {
  kernel: KernelView;
  devices: string[];
  activations: Activation[];
  /** Names this run of NetworkManager. */
  run: string;
  settingsOf(activation: Activation): Settings | undefined;
  observe(name: string, sighting: Sighting): Finding;
  /** Tunnel names that the hook was told, by the VPN's UUID. */
  tunnels: ReadonlyMap<string, string>;
  isAsleep: boolean;
  wakes: number;
}

/** A VPN's zone goes to its tunnel. The devices that NetworkManager lists for it are those beneath, and never get it. */
function tunnelOf(vpn: Activation, names: string[], views: Views): string | undefined {
  const isFree = (name: string): boolean =>
    !views.activations.some((each) => each.interface === name && !each.external) && !vpn.carriers.includes(name);
  const host = (address: string): string => address.replace(/\/.*/, '');
  const hosts = vpn.addresses.map(host).filter((address) => !address.startsWith('fe80:'));
  const free = names.filter(isFree);
  return (
    free.find((name) => views.kernel.addresses(name).some((address) => hosts.includes(host(address)))) ??
    free.find((name) => name === views.tunnels.get(vpn.uuid))
  );
}

function doubtOf(activation: Activation, hasSettings: boolean, carrier: boolean, finding: Finding): string | undefined {
  if (activation.phase === 'down') return 'the connection is going down';
  if (activation.phase === 'joining' || !hasSettings) return 'still connecting';
  if (!carrier) return 'no carrier';
  return finding.continuity === 'checking' ? 'checking that it is the same network' : undefined;
}

function linkOf(name: string, activation: Activation | undefined, views: Views): Link {
  const kernel = views.kernel.link(name);
  const isOwn = !!activation && !activation.external;
  const link: Link = {
    name,
    index: kernel?.index,
    visit: `${UNMANAGED_VISIT}${kernel?.index} ${kernel?.carrierLosses} ${views.wakes}`,
    doubt: views.isAsleep ? 'asleep' : undefined,
    moved: false,
    addresses: activation?.addresses.length ? activation.addresses : views.kernel.addresses(name),
    configuring: false,
    gatewayMacs: [],
    probing: false,
    containerBridge: !isOwn && CONTAINER_BRIDGE.test(name) && views.kernel.bridge(name)?.leadsOutside === false,
    primary: activation?.primary ?? false,
  };
  if (!activation) return link;

  const settings = views.settingsOf(activation);
  const connection = connectionOf(activation, settings);
  // Wi-Fi drops its carrier at each roam, and the far end of a hotspot or a container bridge is whoever comes.
  const followsCarrier = connection.type !== 'wifi' && !connection.shared && !link.containerBridge;
  const carrier = !followsCarrier || (activation.carrier && kernel?.carrier !== false);
  const losses = followsCarrier ? kernel?.carrierLosses : 0;
  const isJoined = activation.phase === 'configuring' || activation.phase === 'up';
  const sighting = {
    activation: activation.key,
    uuid: activation.uuid,
    run: views.run,
    stretch: `${losses} ${views.wakes}`,
    isUp: isJoined && carrier && !views.isAsleep,
    gateways: activation.gateways,
    bssid: connection.bssid,
    isSecured: !isOpenWifi(connection),
    // Without its settings, a hotspot cannot be told from an uplink.
    isPlugged:
      isOwn && !!settings && connection.type === 'ethernet' && followsCarrier && carrier && activation.phase === 'up',
  };
  const finding = kernel?.hasMacs ? views.observe(name, sighting) : NO_GATEWAY;
  const moved = finding.continuity === 'moved' || finding.continuity === 'unknowable';
  return {
    ...link,
    visit: isOwn ? `${views.run} ${activation.key} ${losses}${moved ? ' moved' : ''}` : link.visit,
    connection,
    doubt: link.doubt ?? doubtOf(activation, !!settings, carrier, finding),
    moved,
    hadNoGateway: finding.continuity === 'unknowable',
    configuring: activation.phase !== 'up',
    gatewayMacs: finding.macs,
    probing: finding.probing,
  };
}

/** Loopback, the ports of a bridge and a container engine's half-made links have no zone worth speaking of. */
function hasZone(name: string, activation: Activation | undefined, { kernel }: Views): boolean {
  if (name === 'lo') return false;
  const isOwn = !!activation && !activation.external;
  if (!isOwn && GUEST_END.test(name) && kernel.addresses(name).every((address) => address.startsWith('fe80:')))
    return false;
  // One that is no bridge has most likely been deleted this instant.
  if (!isOwn && CONTAINER_BRIDGE.test(name) && kernel.bridge(name)?.isBare !== false) return false;
  return !kernel.link(name)?.isPort;
}

export function linksIn(views: Views): Link[] {
  const names = [...new Set([...views.devices, ...views.kernel.names()])].sort();
  const activations = new Map(views.activations.map((activation) => [activation.interface, activation]));
  for (const vpn of views.activations.filter((each) => each.interface === undefined)) {
    activations.set(tunnelOf(vpn, names, views), vpn);
  }
  return names
    .filter((name) => hasZone(name, activations.get(name), views))
    .map((name) => linkOf(name, activations.get(name), views));
}
