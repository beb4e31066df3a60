import type { Rule, Session } from '../config/model.ts';

export interface Connection {
  name: string;
  uuid: string;
  type: string;
  /** NetworkManager's own connection.zone. */
  zone?: string;
  ssid?: string;
  bssid?: string;
  security?: string;
  /** Undefined while NetworkManager cannot tell. */
  portal?: boolean;
  shared: boolean;
}

/** Whether anyone could put up an access point that passes for this network's. */
export function isOpenWifi({ security }: Pick<Connection, 'security'>): boolean {
  return security === 'open' || security === 'owe' || security === 'wep';
}

export interface Link {
  name: string;
  index?: number;
  /** Names this stay on a network. A manual switch or an opening lasts no longer. */
  visit: string;
  connection?: Connection;
  /** Why the connection says nothing just now about the network at the other end. */
  doubt?: string;
  /** The connection went on across a lost carrier or a sleep, and the gateway from before does not answer. */
  moved: boolean;
  /** It counts as moved only because no gateway had answered before. */
  hadNoGateway?: boolean;
  /** With prefix lengths: "192.0.2.7/24". */
  addresses: string[];
  /** Addresses may still be on their way. */
  configuring: boolean;
  gatewayMacs: string[];
  /** A gateway is still to be heard from. */
  probing: boolean;
  containerBridge: boolean;
  primary: boolean;
}

export interface Login {
  user?: string;
  session: Session;
}

/** All that a decision depends on, apart from the configuration and the user's commands. */
export interface World {
  links: Link[];
  /** False while NetworkManager cannot be read. */
  managed: boolean;
  /** Undefined without logind. */
  login?: Login;
  /** In milliseconds since the epoch, like every time here. */
  now: number;
}

/** Marks the visit of a link that NetworkManager has no connection on. */
export const UNMANAGED_VISIT = 'link:';

interface Tied {
  interface: string;
  visit: string;
  until?: number;
}

export interface ManualSwitch extends Tied {
  zone: string;
  /** Until it is confirmed, `until` is the deadline for that, and this holds the end that was asked for. */
  trial?: { until?: number };
}

export interface Opening extends Tied {
  /** As the user wrote them. */
  what: string;
  from?: string;
  rule: Rule;
}

export type Mode = 'on' | 'off' | 'panic';

/** What the user has asked for with commands. */
export interface Overrides {
  mode: Mode;
  /** The newest first. */
  manual: ManualSwitch[];
  openings: Opening[];
}

export const NO_OVERRIDES: Overrides = { mode: 'on', manual: [], openings: [] };

/** The addresses that the DNS names of each set last had. */
export type Answers = ReadonlyMap<string, string[]>;
