import type { ChildProcess } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { until } from './wait.ts';

export interface Result {
  /** The exit code; null after a signal. */
  code: number | null;
  stdout: string;
  stderr: string;
}

export function firstChildOf(pid: number): number {
  return Number.parseInt(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8'), 10);
}

/** A program in the lab, and all that it has printed so far. */
export class Process {
  stdout = '';
  stderr = '';
  running = true;
  readonly name: string;
  readonly child: ChildProcess;
  readonly ended: Promise<Result>;

  constructor(name: string, child: ChildProcess) {
    this.name = name;
    this.child = child;
    child.stdout?.setEncoding('utf8').on('data', (text) => {
      this.stdout += text;
    });
    child.stderr?.setEncoding('utf8').on('data', (text) => {
      this.stderr += text;
    });
    // A program need not read its input.
    child.stdin?.on('error', () => {});
    child.on('exit', () => {
      this.running = false;
    });
    this.ended = new Promise((resolve) => {
      child.on('error', (error) => {
        this.running = false;
        this.stderr += error.message;
      });
      child.on('close', (code) => resolve({ code, stdout: this.stdout, stderr: this.stderr }));
    });
  }

  /** The id as the host sees it, of a program from `Host.start`: it is the child of `timeout`, the child of `nsenter`. */
  get pid(): number {
    return firstChildOf(firstChildOf(this.child.pid as number));
  }

  signal(signal: NodeJS.Signals): void {
    process.kill(this.pid, signal);
  }

  async stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<void> {
    if (this.running) this.signal(signal);
    await until(`${this.name} to end`, () => !this.running);
  }

  /** Waits until `check` holds, and fails at once if the program ends first. */
  async until(what: string, check: () => unknown): Promise<void> {
    const describe = (): string => `${this.name} ${what}. It printed:\n${this.stdout}${this.stderr}`;
    await until(describe, async () => {
      const wasRunning = this.running;
      if (await check()) return true;
      if (!wasRunning) throw new Error(`it ended while waiting for ${describe()}`);
      return false;
    });
  }

  async printed(pattern: RegExp): Promise<void> {
    await this.until(`to print ${pattern}`, () => pattern.test(this.stdout) || pattern.test(this.stderr));
  }
}
