import { statSync } from 'node:fs';
import { dirname } from 'node:path';
import { Failure } from '../failure.ts';
import { printable } from '../text.ts';
import { copied, type Entry, LOCAL } from './manifest.ts';

const SYSTEM_PLACE = /^\/(usr|bin|lib\w*|opt)\//;
const FALLBACK_NODE = '/usr/bin/node';

/** The Node that root's service will run: this one where only root can change it, else a private copy of it. */
export function serviceNode(): { path: string; entries: Entry[] } {
  const node = process.execPath;
  const privateCopy = `${LOCAL.program}/node`;
  if (node !== privateCopy && SYSTEM_PLACE.test(node) && onlyRootCanChange(node)) return { path: node, entries: [] };
  const { sharedObjects } = process.report.getReport() as { sharedObjects: string[] };
  const stray = sharedObjects.find((path) => /^\/.*\.so\b/.test(path) && !SYSTEM_PLACE.test(path));
  if (stray !== undefined) {
    throw new Failure(
      `this Node loads ${printable(stray)}, which the service must not depend on. ` +
        "Run the command with your distribution's Node, or with one from nodejs.org.",
    );
  }
  return { path: FALLBACK_NODE, entries: [copied(node, privateCopy, 0o755)] };
}

export function onlyRootCanChange(path: string): boolean {
  const { uid, mode } = statSync(path);
  return uid === 0 && (mode & 0o022) === 0 && (path === '/' || onlyRootCanChange(dirname(path)));
}
