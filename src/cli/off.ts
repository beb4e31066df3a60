import { requestChange } from './support/client.ts';
import { type JsonOption, reportOutcome } from './support/report.ts';

export async function run(_args: string[], options: JsonOption): Promise<number> {
  return reportOutcome(await requestChange('Enable', { on: false }), options, 'zone filters nothing, until "zone on".');
}
