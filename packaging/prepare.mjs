// npm's "prepare" step: builds dist/ for `npm pack` and for an install from a git URL.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, realpathSync, renameSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';

// For a git URL, npm runs `npm install` in a temporary clone, and that inherits --global. So it installs no build
// tools, and it moves the half-filled destination aside for a link to the clone, which is about to be deleted.
function restoreDestination(modules, name) {
  const destination = join(modules, name);
  if (!existsSync(destination) || realpathSync(destination) !== process.cwd()) return;
  const movedAside = readdirSync(modules).find((folder) => folder.startsWith(`.${name}-`));
  unlinkSync(destination);
  if (movedAside) renameSync(join(modules, movedAside), destination);
  else mkdirSync(destination);
}

const { _PACOTE_NO_PREPARE_: isGitInstall, npm_config_global_prefix: prefix, npm_package_name: name } = process.env;
if (isGitInstall && prefix) restoreDestination(join(prefix, 'lib/node_modules'), name);
if (!existsSync('node_modules/esbuild')) {
  const here = ['--global=false', '--location=project', `--prefix=${process.cwd()}`];
  execFileSync('npm', ['ci', ...here, '--include=dev', '--ignore-scripts', '--no-audit'], { stdio: ['ignore', 2, 2] });
}
await import('../scripts/build.mjs');
