import { constants } from 'node:os';
import { libc } from './native.ts';

const F_SETSIG = 10;
const F_SETLEASE = 1024;
const F_RDLCK = 0;
const F_UNLCK = 2;

/** The kernel refuses a read lease on a file that anyone has open for writing. False where it cannot be asked. */
export function isOpenForWriting(fd: number): boolean {
  const c = libc();
  if (!c) return false;
  // A writer who arrives during the lease would otherwise end this process with SIGIO.
  c.fcntl(fd, F_SETSIG, constants.signals.SIGURG);
  if (c.fcntl(fd, F_SETLEASE, F_RDLCK) < 0) return c.errno() === constants.errno.EAGAIN;
  c.fcntl(fd, F_SETLEASE, F_UNLCK);
  return false;
}
