// Lays the manifest out under a folder, as the .deb holds it. scripts/build-deb bundles and runs this.
import { gzipSync } from 'node:zlib';
import { place } from '../src/install/deploy.ts';
import { DEBIAN, manifest } from '../src/install/manifest.ts';

// Debian has its own places for licences and manuals, and builds against glibc.
const LEFT_OUT =
  /^\/usr\/lib\/zone\/(.*\/)?(LICENSE[^/]*$|THIRD-PARTY-NOTICES$|musl_|man\/|completions\/|hooks\/|systemd\/|cnoke)/;

for (const entry of manifest(process.cwd(), DEBIAN, '/usr/bin/node')) {
  if (LEFT_OUT.test(entry.path)) continue;
  const path = process.argv[2] + entry.path;
  if (entry.path.startsWith('/usr/share/man/')) {
    place({ ...entry, path: `${path}.gz`, content: gzipSync(entry.content, { level: 9 }) });
  } else if (entry.path.endsWith('.cjs')) {
    // The launcher chooses the Node, so these are not scripts that depend on the nodejs package.
    place({ path, content: Buffer.from(entry.content.toString().replace(/^#!.*/, '')), mode: 0o644 });
  } else {
    place({ ...entry, path });
  }
}
