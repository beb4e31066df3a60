import { Argument, Command, CommanderError, Option } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { Problem } from '../config/diagnostic.ts';
import { codeOf, EXIT, Failure, messageOf } from '../failure.ts';
import { printable } from '../text.ts';
import { COMMANDS, type Definition } from './commands.ts';
import { printError } from './support/output.ts';

function register(program: Command, definition: Definition): void {
  const command = program.command(definition.name, { hidden: definition.hidden }).description(definition.summary);
  const limited = <T extends Argument | Option>(parameter: T, choices?: string[]): T =>
    choices ? (parameter.choices(choices) as T) : parameter;
  for (const { syntax, help, choices } of definition.arguments ?? [])
    command.addArgument(limited(new Argument(syntax, help), choices));
  for (const { syntax, help, choices } of definition.options ?? [])
    command.addOption(limited(new Option(syntax, help), choices));
  command
    .showHelpAfterError(`Run "zone ${definition.name} --help".`)
    .addHelpText('after', `\nExample:\n${definition.examples.map((example) => `  ${example}`).join('\n')}`)
    .action(async () => {
      const { run } = await definition.load();
      process.exitCode = await run(command.args, command.opts() as never);
    });
}

function printableLines(text: string): string {
  return text.split('\n').map(printable).join('\n');
}

function exitCodeFor(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.usage;
  printError(`zone: ${printableLines(error instanceof Problem ? `${error.message}. ${error.fix}` : messageOf(error))}`);
  return EXIT[error instanceof Failure ? error.kind : 'failed'];
}

async function main(args: string[]): Promise<void> {
  const program = new Command('zone')
    .description('A firewall that follows the network. With no command, it shows the status.')
    .version(manifest.version)
    .exitOverride()
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .configureOutput({ outputError: (text, write) => write(printableLines(text)) })
    .showHelpAfterError('Run "zone --help".')
    .addHelpText('after', '\nExample:\n  zone switch home --remember');
  const words = args.length === 0 || args[0] === '--json' ? ['status', ...args] : args;
  const named = COMMANDS.filter(({ name }) => name === words[0]);
  for (const definition of named.length > 0 ? named : COMMANDS) register(program, definition);
  await program.parseAsync(words, { from: 'user' });
}

// "zone log | head" is no error.
process.stdout.on('error', (error) => process.exit(codeOf(error) === 'EPIPE' ? process.exitCode : EXIT.failed));
main(process.argv.slice(2)).catch((error: unknown) => {
  process.exitCode = exitCodeFor(error);
});
