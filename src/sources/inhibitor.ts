import { type ChildProcess, spawn } from 'node:child_process';
import { childEnvironment } from '../system/programs.ts';

/**
 * Makes logind wait for us before the machine sleeps. The inhibitor is a file descriptor, which Node cannot
 * receive, so a child holds it for as long as its input is open.
 */
export class SleepInhibitor {
  private child: ChildProcess | undefined;

  take(): void {
    this.release();
    const args = ['--what=sleep', '--mode=delay', '--who=zone', '--why=Taking trust away from the network', 'cat'];
    this.child = spawn('systemd-inhibit', args, { env: childEnvironment(), stdio: ['pipe', 'ignore', 'ignore'] });
    this.child.on('error', () => undefined).stdin?.on('error', () => undefined);
  }

  release(): void {
    this.child?.stdin?.end();
    this.child = undefined;
  }
}
