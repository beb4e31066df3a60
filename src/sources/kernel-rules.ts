import { IS_LITTLE_ENDIAN, monitor, type Subscription, subscribe } from '../system/netlink.ts';

const NETLINK_NETFILTER = 12;
const NFTABLES_GROUP = 1 << 6;
const NEW_GENERATION = 15;
const PROCESS_NAME = 3;
const HEADERS = 20;

const FAMILIES = new Map([
  [1, 'inet'],
  [2, 'ip'],
  [3, 'arp'],
  [5, 'netdev'],
  [7, 'bridge'],
  [10, 'ip6'],
]);

/** A transaction that the kernel has told of. */
export interface Commit {
  tables: Set<string>;
  program: string;
}

export interface RuleEvents {
  /** Another program has changed these tables. */
  onForeign(commit: Commit): void;
  /** Somebody may have changed our tables: only a look can tell. */
  onDoubt(): void;
}

function* messagesIn(bytes: Buffer): Generator<{ type: number; family: number; text(attribute: number): string }> {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const short = (offset: number): number => view.getUint16(offset, IS_LITTLE_ENDIAN);
  const padded = (size: number): number => Math.max((size + 3) & ~3, 4);
  for (let start = 0; start + HEADERS <= bytes.length; start += padded(view.getUint32(start, IS_LITTLE_ENDIAN))) {
    const end = Math.min(start + view.getUint32(start, IS_LITTLE_ENDIAN), bytes.length);
    const text = (attribute: number): string => {
      for (let offset = start + HEADERS; offset + 4 <= end; offset += padded(short(offset))) {
        if (short(offset + 2) === attribute) return bytes.toString('utf8', offset + 4, offset + short(offset) - 1);
      }
      return '';
    };
    yield { type: short(start + 4) & 0xff, family: bytes[start + 16] ?? 0, text };
  }
}

/** Notices what other programs do to the rule set. */
export class RuleWatch {
  private subscription: Subscription | undefined;
  private tables = new Set<string>();
  private readonly events: RuleEvents;

  constructor(events: RuleEvents) {
    this.events = events;
  }

  start(): void {
    this.subscription = subscribe(NETLINK_NETFILTER, NFTABLES_GROUP, () => this.takeForeign());
    if (!this.subscription)
      monitor('nft', ['monitor'], (line) => / inet zone(?:_guard)?\b/.test(line) && this.events.onDoubt());
  }

  /** Runs one transaction of our own. The kernel queues its events before it returns, so they are told from others'. */
  ownTransaction<T>(transact: () => T): T {
    this.takeForeign();
    const result = transact();
    const { commits, isWhole } = this.take();
    // A large transaction overflows the queue by itself. Two commits in it cannot both be ours.
    if (isWhole && commits.length > 1) this.events.onDoubt();
    return result;
  }

  private takeForeign(): void {
    const { commits, isWhole } = this.take();
    for (const commit of commits) this.events.onForeign(commit);
    if (!isWhole) this.events.onDoubt();
  }

  private take(): { commits: Commit[]; isWhole: boolean } {
    const commits: Commit[] = [];
    const isWhole = this.subscription?.drain((bytes) => {
      for (const { type, family, text } of messagesIn(bytes)) {
        // The first attribute of every kind of object is its table's name.
        if (type !== NEW_GENERATION) this.tables.add(`${FAMILIES.get(family)} ${text(1)}`);
        else {
          commits.push({ tables: this.tables, program: text(PROCESS_NAME) });
          this.tables = new Set();
        }
      }
    });
    if (!isWhole) this.tables = new Set();
    return { commits, isWhole: isWhole ?? true };
  }
}
