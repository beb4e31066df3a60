import { startService } from '../daemon/service.ts';
import { EXIT, Failure, messageOf } from '../failure.ts';
import { isRoot } from './support/client.ts';
import { printError } from './support/output.ts';

export async function run(): Promise<number> {
  if (!isRoot()) throw new Failure('the daemon needs root; run it with sudo', 'notAuthorised');
  await startService().catch((error: unknown) => {
    printError(`zone: ${messageOf(error)}`);
    // What has started already would keep the process alive.
    process.exit(EXIT.failed);
  });
  return EXIT.done;
}
