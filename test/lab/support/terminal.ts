import type { Host } from './host.ts';
import { until } from './wait.ts';

let terminals = 0;

/** A real terminal of 80 columns, in tmux. */
export class Terminal {
  readonly #host: Host;
  readonly #socket = `terminal${terminals++}`;

  private constructor(host: Host) {
    this.#host = host;
  }

  /** `shell` must prompt with "$ ". */
  static async open(host: Host, shell = 'env PS1="$ " bash --norc', rows = 200): Promise<Terminal> {
    const terminal = new Terminal(host);
    await terminal.#tmux('-f', '/dev/null', 'new-session', '-d', '-x', '80', '-y', `${rows}`, '-c', '/', shell);
    await terminal.shows(/^\$$/m);
    return terminal;
  }

  #tmux(...args: string[]): Promise<string> {
    return this.#host.run(['tmux', '-u', '-L', this.#socket, ...args]);
  }

  /** Types the text, then presses keys by their tmux names. */
  async type(text: string, ...keys: string[]): Promise<void> {
    await this.#tmux('send-keys', '-l', '--', text, ';', 'send-keys', ...keys);
  }

  async shows(pattern: RegExp): Promise<string> {
    let screen = '';
    await until(
      () => `${pattern} on the screen, which is:\n${screen}`,
      async () => {
        screen = (await this.#tmux('capture-pane', '-p')).trimEnd();
        return pattern.test(screen);
      },
    );
    return screen;
  }

  /** Runs a command on an empty screen, and gives the lines that it printed. */
  async run(command: string): Promise<string> {
    await this.type(`clear; ${command}; echo "[exit $?]"`, 'Enter');
    const screen = await this.shows(/\[exit \d+\]\n\$$/);
    await this.type('clear', 'Enter');
    await this.shows(/^\$$/);
    return screen.replace(/\n\$$/, '');
  }

  /** As when a window is closed or a login is cut. */
  async hangUp(): Promise<void> {
    await this.#tmux('kill-server');
  }
}
