import { requestChange } from './support/client.ts';
import { type JsonOption, reportOutcome } from './support/report.ts';
import { parseDuration } from './support/time.ts';

export async function run(_args: string[], options: JsonOption & { confirm?: string }): Promise<number> {
  const outcome = await requestChange('Reload', { confirmSeconds: parseDuration(options.confirm) });
  return reportOutcome(outcome, options, 'The configuration is in force.');
}
