import { parseKnownName } from '../../config/names.ts';
import { GUARD_TABLE } from '../../nftables/objects.ts';
import type { Scene } from '../../policy/stance.ts';
import { runProgramSync } from '../../system/programs.ts';
import { isRoot } from '../../system/root.ts';
import { configInFiles, readSituation } from './situation.ts';

export interface SceneOptions {
  zone?: string;
  config?: string;
}

/** What judges packets now, or would under --zone and --config, and what the user should know of that. */
export async function readScene(options: SceneOptions): Promise<{ scene: Scene; asIf?: string; notes: string[] }> {
  const situation = await readSituation(options.config ? await configInFiles(options.config) : undefined);
  const asIf = options.zone === undefined ? undefined : parseKnownName('zone', options.zone, situation.config.zones);
  if (situation.hasDaemon || asIf || options.config) return { scene: situation, asIf, notes: [] };
  if (!isRoot())
    return { scene: situation, notes: ['The daemon is not running, so the guard may be enforcing the default zone.'] };
  const tables = runProgramSync('nft', ['list tables']).output.split('\n');
  return {
    scene: { ...situation, isGuarded: tables.includes(`table ${GUARD_TABLE}`) },
    notes: ['The daemon is not running, so the rules in force may be out of date.'],
  };
}
