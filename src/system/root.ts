import { Failure } from '../failure.ts';

export function isRoot(): boolean {
  return process.geteuid?.() === 0;
}

export function requireRoot(action: string): void {
  if (!isRoot()) throw new Failure(`only root can ${action}; run this with sudo`, 'notAuthorised');
}
