import { chmodSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';

let drafts = 0;

/** With its parents, open to all whatever the umask. */
export function makeFolder(dir: string): void {
  const first = mkdirSync(dir, { recursive: true });
  for (let made = dir; first && made.startsWith(first); made = dirname(made)) chmodSync(made, 0o755);
}

/** A hidden name beside `path`, in a folder that exists. */
function draftOf(path: string): string {
  makeFolder(dirname(path));
  return join(dirname(path), `.${basename(path)}.${process.pid}.${drafts++}`);
}

/** Readers see the old content or the new, and so does the next boot. */
export async function replaceFile(path: string, content: string | Buffer, mode: number): Promise<void> {
  const draft = draftOf(path);
  try {
    const file = await open(draft, 'w', mode);
    try {
      await file.chmod(mode);
      await file.writeFile(content);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { force: true }).catch(() => undefined);
    throw error;
  }
  const dir = await open(dirname(path), 'r');
  await dir.sync().finally(() => dir.close());
}

/** For files that do not outlive a boot, and so need not wait for a disk. */
export function replaceVolatileFile(path: string, content: string, mode: number): void {
  const draft = draftOf(path);
  try {
    writeFileSync(draft, content, { mode });
    chmodSync(draft, mode);
    renameSync(draft, path);
  } catch (error) {
    rmSync(draft, { force: true });
    throw error;
  }
}

export function readIfThere(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return undefined;
  }
}
