import { spawn } from 'node:child_process';
import { constants, endianness } from 'node:os';
import { createInterface } from 'node:readline';
import { libc, whenReadable } from './native.ts';
import { childEnvironment } from './programs.ts';

const AF_NETLINK = 16;
const RAW_NONBLOCKING_CLOEXEC = 3 | 0o4000 | 0o2000000;
const RESPAWN_MS = 1000;

export const IS_LITTLE_ENDIAN: boolean = endianness() === 'LE';

export interface Subscription {
  /** Hands over all that has arrived. False if the kernel had to drop some. */
  drain(onDatagram?: (bytes: Buffer) => void): boolean;
}

/** Subscribes to the kernel's change events. Undefined without the native add-on. */
export function subscribe(protocol: number, groups: number, onReadable: () => void): Subscription | undefined {
  const c = libc();
  const fd = c?.socket(AF_NETLINK, RAW_NONBLOCKING_CLOEXEC, protocol) ?? -1;
  const address = Buffer.alloc(12);
  new DataView(address.buffer).setUint16(0, AF_NETLINK, IS_LITTLE_ENDIAN);
  new DataView(address.buffer).setUint32(8, groups, IS_LITTLE_ENDIAN);
  if (!c || fd < 0 || c.bind(fd, address, address.length) < 0) return undefined;
  whenReadable(fd, onReadable);
  const buffer = Buffer.alloc(32768);
  return {
    drain(onDatagram) {
      let isWhole = true;
      for (;;) {
        const size = Number(c.read(fd, buffer, buffer.length));
        if (size > 0) onDatagram?.(buffer.subarray(0, size));
        else if (size < 0 && c.errno() === constants.errno.ENOBUFS) isWhole = false;
        else return isWhole;
      }
    },
  };
}

/** The same events the slow way: the lines of a monitor program, which is kept running. */
export function monitor(program: string, args: string[], onLine: (line: string) => void): void {
  const child = spawn(program, args, { env: childEnvironment(), stdio: ['ignore', 'pipe', 'ignore'] });
  const stop = (): void => void child.kill();
  process.once('exit', stop);
  createInterface({ input: child.stdout }).on('line', onLine);
  child.on('error', () => undefined);
  child.on('close', () => {
    process.off('exit', stop);
    setTimeout(() => monitor(program, args, onLine), RESPAWN_MS);
  });
}
