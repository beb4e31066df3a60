import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const RELEASES = [12, 13] as const;
export type Release = (typeof RELEASES)[number];

/** The root folder of a Debian image, built on first use. It is shared: put an overlay on it before writing. */
export async function debianImage(release: Release): Promise<string> {
  const prepare = fileURLToPath(new URL('../prepare', import.meta.url));
  const { stdout } = await promisify(execFile)(prepare, [String(release)]);
  return stdout.trim();
}
