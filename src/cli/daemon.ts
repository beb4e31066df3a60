import { setFlagsFromString } from 'node:v8';
import { startService } from '../daemon/service.ts';
import { EXIT, Failure, messageOf } from '../failure.ts';
import { isRoot } from './support/client.ts';
import { printError } from './support/output.ts';

// The daemon mostly waits. V8's optimising compiler and its roomy heap would double its memory and gain it nothing.
const FRUGAL = ['--no-opt', '--no-maglev', '--optimize-for-size', '--semi-space-growth-factor=1'];

export async function run(): Promise<number> {
  if (!isRoot()) throw new Failure('the daemon needs root; run it with sudo', 'notAuthorised');
  for (const flag of FRUGAL) setFlagsFromString(flag);
  await startService().catch((error: unknown) => {
    printError(`zone: ${messageOf(error)}`);
    // What has started already would keep the process alive.
    process.exit(EXIT.failed);
  });
  return EXIT.done;
}
