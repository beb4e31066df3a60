import type { Journal } from './journal.ts';

export interface Warning {
  code: string;
  message: string;
  fix: string;
}

/** What is wrong just now. Each trouble is written to the journal when it starts, and stands in the status until it ends. */
export class Health {
  onChange: () => void = () => undefined;
  private readonly troubles = new Map<string, Warning>();
  private readonly journal: Journal;

  constructor(journal: Journal) {
    this.journal = journal;
  }

  get warnings(): Warning[] {
    return [...this.troubles.values()];
  }

  has(code: string): boolean {
    return this.troubles.has(code);
  }

  messageOf(code: string): string | undefined {
    return this.troubles.get(code)?.message;
  }

  /** Returns whether it is news. */
  raise(code: string, message: string, fix: string, level: 'warn' | 'error' = 'warn'): boolean {
    if (this.messageOf(code) === message) return false;
    this.troubles.set(code, { code, message, fix });
    for (const line of message.split('\n')) this.journal[level](line);
    this.onChange();
    return true;
  }

  clear(code: string): void {
    if (this.troubles.delete(code)) this.onChange();
  }
}
