import type { Service } from '../config/model.ts';
import { EXIT } from '../failure.ts';
import { describeWhat } from '../policy/describe.ts';
import { print, printJson } from './support/output.ts';
import type { JsonOption } from './support/report.ts';
import { configInFiles } from './support/situation.ts';
import { table } from './support/table.ts';

function opened({ parts, replies }: Service): string[] {
  const texts = [
    ...parts.map(({ traffic }) => describeWhat([traffic])),
    ...replies.map((ports) => `replies to ${describeWhat([ports])}`),
  ];
  return [...new Set(texts)];
}

export async function run(_args: string[], options: JsonOption & { config?: string }): Promise<number> {
  const config = await configInFiles(options.config);
  const byName = <T extends { name: string }>(items: Iterable<T>): T[] =>
    [...items].sort((a, b) => (a.name < b.name ? -1 : 1));
  const zones = byName(config.zones.values()).map(({ name, description, file, shipped }) => ({
    name,
    description,
    file,
    shipped,
  }));
  const services = byName(config.services.values()).map((each) => ({
    name: each.name,
    description: each.description,
    opens: opened(each),
  }));
  if (options.json) printJson({ default: config.defaultZone, zones, services });
  else {
    const marked = (name: string): string => (name === config.defaultZone ? `${name} (default)` : name);
    print(
      ...table(
        ['ZONE', 'DESCRIPTION'],
        zones.map(({ name, description, file }) => [marked(name), description || file]),
      ),
      '',
      ...table(
        ['SERVICE', 'DESCRIPTION', 'OPENS'],
        services.map(({ name, opens, description }) => [name, description, opens.join(', ')]),
      ),
    );
  }
  return EXIT.done;
}
