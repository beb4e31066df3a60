// The two state files. Later versions read them: only add optional fields.
import { RUNTIME_FILE, STATE_FILE } from '../paths.ts';
import type { Binding } from '../policy/decide.ts';
import type { ManualSwitch, Mode, Opening } from '../policy/world.ts';
import type { Memory } from '../sources/sensors.ts';
import { readIfThere } from '../system/files.ts';

const FORMAT = 1;

export type Standing = Binding & { since: string };

/** Outlives a restart of the daemon, not a reboot. */
export interface Runtime extends Memory {
  manual: ManualSwitch[];
  openings: Opening[];
  bindings: Standing[];
  /** The hand-written tables that are loaded. */
  tables: string[];
  /** The last answers by DNS name. */
  hosts: [string, string[]][];
}

/** Outlives a reboot. */
export interface Lasting {
  off: boolean;
  panic: boolean;
  /** The digest of files that were rolled back, or are still to be confirmed. They do not apply by themselves. */
  unconfirmed?: string;
}

function read<T extends object>(path: string, empty: T): T {
  const text = readIfThere(path);
  if (text === undefined) return empty;
  try {
    const { format, ...fields } = JSON.parse(text) as { format: number };
    return format === FORMAT ? { ...empty, ...fields } : empty;
  } catch {
    return empty;
  }
}

export function readRuntime(): Runtime {
  return read<Runtime>(RUNTIME_FILE, {
    manual: [],
    openings: [],
    bindings: [],
    tables: [],
    tunnels: [],
    gateways: [],
    wakes: 0,
    hosts: [],
  });
}

export function readLasting(): Lasting {
  return read<Lasting>(STATE_FILE, { off: false, panic: false });
}

export function encodeState(state: Runtime | Lasting): string {
  return `${JSON.stringify({ format: FORMAT, ...state })}\n`;
}

export function modeOf({ off, panic }: Lasting): Mode {
  if (panic) return 'panic';
  return off ? 'off' : 'on';
}
