// Bundles the program into dist/: zone.cjs, and chunks that each command loads only when it needs them.
import { chmodSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build, transform } from 'esbuild';
import { deferred } from './deferred.mjs';
import { writeManuals } from './manuals.mjs';
import { notices } from './notices.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const bundle = await build({
  entryPoints: { zone: 'src/cli/main.ts' },
  outdir: 'dist',
  outExtension: { '.js': '.cjs' },
  chunkNames: 'lib/[name]-[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  // koffi is native. The others are loaders of cosmiconfig for executable configuration, which is never loaded.
  external: ['koffi', 'typescript', 'js-yaml', 'import-fresh', 'parse-json'],
  define: { 'import.meta.url': 'moduleUrl' },
  plugins: [deferred],
  metafile: true,
  write: false,
});

rmSync('dist', { recursive: true, force: true });
for (const file of bundle.outputFiles) {
  // esbuild splits only ES modules, but Node starts CommonJS faster.
  const source = file.text.replace(/^#!.*\n/, '');
  const { code } = await transform(source, { format: 'cjs', supported: { 'dynamic-import': false } });
  const isEntry = file.path.endsWith('/dist/zone.cjs');
  const url = /\bmoduleUrl\b/.test(code)
    ? 'const moduleUrl = require("node:url").pathToFileURL(__filename).href;\n'
    : '';
  mkdirSync(dirname(file.path), { recursive: true });
  writeFileSync(file.path, `${isEntry ? '#!/usr/bin/env node\n' : ''}"use strict";\n${url}${code}`);
}
chmodSync('dist/zone.cjs', 0o755);
writeFileSync('dist/THIRD-PARTY-NOTICES', notices(bundle.metafile));
await writeManuals();
