import { requestChange } from './support/client.ts';
import { type JsonOption, linkLabel, reportOutcome } from './support/report.ts';
import { parseDuration, roughly } from './support/time.ts';

interface Options extends JsonOption {
  interface?: string;
  for?: string;
  remember?: boolean;
  confirm?: string;
}

export async function run([zone]: string[], options: Options): Promise<number> {
  const [seconds, confirmSeconds] = [parseDuration(options.for), parseDuration(options.confirm)];
  const outcome = await requestChange('Switch', {
    zone,
    interface: options.interface,
    seconds,
    confirmSeconds,
    remember: options.remember,
  });
  const now = outcome.status.interfaces.find((each) => each.interface === outcome.interface);
  const lasting = options.remember
    ? 'whenever you join it'
    : `until you leave it${seconds ? `, ${roughly(seconds * 1000)} at most` : ''}`;
  return reportOutcome(
    outcome,
    options,
    `The network on ${linkLabel(now?.interface ?? '', now?.connection)} is in ${now?.zone} ${lasting}.`,
  );
}
