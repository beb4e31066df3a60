import { spawnSync } from 'node:child_process';
import { closeSync, ftruncateSync, openSync, statSync, writeSync } from 'node:fs';
import { LOCK_FILE, RUN_DIR } from '../paths.ts';
import { makeFolder } from './files.ts';
import { libc } from './native.ts';
import { childEnvironment } from './programs.ts';

const EXCLUSIVE_WITHOUT_WAITING = 2 | 4;

/**
 * Whoever holds this lock is the only one to change the rules: the daemon for life, or a command while there is
 * none. A daemon writes its process id into it. Returns its descriptor, or undefined if it is taken. The kernel frees it when the holder ends.
 */
export function tryLock(holder: 'daemon' | 'command'): number | undefined {
  makeFolder(RUN_DIR);
  const fd = openSync(LOCK_FILE, 'a', 0o600);
  // The lock belongs to the open file, so it stays ours when the flock program has ended.
  const status =
    libc()?.flock(fd, EXCLUSIVE_WITHOUT_WAITING) ??
    spawnSync('flock', ['-n', '3'], { env: childEnvironment(), stdio: ['ignore', 'ignore', 'ignore', fd] }).status;
  if (status !== 0) {
    closeSync(fd);
    return undefined;
  }
  ftruncateSync(fd);
  try {
    if (holder === 'daemon') writeSync(fd, `${process.pid}\n`);
  } catch {
    // On a full /run the hook merely does more than it needs to.
  }
  return fd;
}

/** Of a lock that is taken. */
export function isHeldByDaemon(): boolean {
  return statSync(LOCK_FILE).size > 0;
}
