// Collects the licence notices of the packages whose code is bundled into dist/.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The notice file for an esbuild metafile. */
export function notices(metafile) {
  const inputs = Object.values(metafile.outputs).flatMap((output) => Object.keys(output.inputs));
  const folders = new Set(inputs.flatMap((input) => input.match(/^.*node_modules\/(@[^/]+\/)?[^/]+/)?.[0] ?? []));
  const sections = [...new Set([...folders].map(notice))].sort();
  const rule = `\n\n${'-'.repeat(79)}\n`;
  return `This program includes code from the packages below.${rule}${sections.join(rule)}\n`;
}

function notice(folder) {
  const { name, version, license, author } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const texts = readdirSync(folder)
    .filter((file) => /^(licen[cs]e|copying|notice)/i.test(file))
    .map((file) => readFileSync(join(folder, file), 'utf8').replaceAll('\r', '').trim());
  if (texts.length === 0 && !(license && author)) throw new Error(`${name} is bundled, but states no licence`);
  const text = texts.join('\n\n') || `By ${author.name ?? author}. The package names its licence but ships no text.`;
  return `${name} ${version}${typeof license === 'string' ? ` (${license})` : ''}\n\n${text}`;
}
