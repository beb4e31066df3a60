// For the tests of the commands.
import type { Lab } from './lab.ts';
import { until } from './wait.ts';

export const NOBODY = { user: 'nobody' };

/** What a command prints with --json, whatever its exit code. */
export async function report(lab: Lab, args: string[], options = {}) {
  const { stdout, stderr } = await lab.zone.attempt([...args, '--json'], options);
  if (stdout === '') throw new Error(`zone ${args.join(' ')} printed no report:\n${stderr}`);
  return JSON.parse(stdout);
}

/** In a lab with `polkit: true`: polkit's answer to `nobody`, who has no password to give. */
export async function polkitSays(lab: Lab, answer: 'YES' | 'NO'): Promise<void> {
  await lab.write(
    '/etc/polkit-1/rules.d/10-test.rules',
    `polkit.addRule(function (action, subject) {
      if (action.id == "org.zoneswitcher.change" && subject.user == "nobody") return polkit.Result.${answer};
    });\n`,
  );
  const consents = async () => (await lab.zone.attempt(['sync'], NOBODY)).code === 0;
  await until(`polkit to say ${answer}`, async () => (await consents()) === (answer === 'YES'));
}
