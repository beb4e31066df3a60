// Every command's definition. A command's code is loaded only when it runs.
import { EVERYDAY } from './everyday.ts';
import { CONFIG, CONFIRM, type Definition, DRY_RUN, INTERFACE, JSON_OUTPUT } from './support/definition.ts';

export type { Definition };

export const COMMANDS: Definition[] = [
  {
    name: 'status',
    summary: 'show the zone of each interface, and why',
    options: [JSON_OUTPUT],
    examples: ['zone status --json'],
    load: () => import('./status.ts'),
  },
  {
    name: 'switch',
    summary: 'put the current network in a zone, until you leave it',
    details:
      "--remember writes an entry to config.yaml that pins the connection's UUID and, for a wired or open network, " +
      'the MAC address of its gateway. With --confirm the daemon rolls the switch back, even if the terminal is gone.',
    arguments: [{ syntax: '<zone>', help: 'a zone from "zone list"' }],
    options: [
      INTERFACE,
      { syntax: '--for <time>', help: 'end it after this time, such as 2h' },
      { syntax: '--remember', help: 'save it for this network' },
      CONFIRM,
      DRY_RUN,
      JSON_OUTPUT,
    ],
    examples: ['zone switch home --remember', 'zone switch work --for 2h'],
    load: () => import('./switch.ts'),
  },
  {
    name: 'auto',
    summary: 'end manual switches',
    options: [{ ...INTERFACE, help: 'only on this interface' }, JSON_OUTPUT],
    examples: ['zone auto'],
    load: () => import('./auto.ts'),
  },
  ...EVERYDAY,
  {
    name: 'log',
    summary: 'show the switches, oldest first',
    options: [
      { syntax: '-f, --follow', help: 'go on to show new ones' },
      { syntax: '--since <time>', help: 'from then on: 2h, yesterday, "2026-03-01 09:00"' },
      { ...JSON_OUTPUT, help: 'print JSON Lines of switches and failed switches' },
      { syntax: '--all', help: 'with --json, also repairs of drift and the guard' },
    ],
    examples: ['sudo zone log --since yesterday'],
    load: () => import('./log.ts'),
  },
  {
    name: 'list',
    summary: 'list the zones and services',
    options: [CONFIG, JSON_OUTPUT],
    examples: ['zone list'],
    load: () => import('./list.ts'),
  },
  {
    name: 'show',
    summary: 'show a zone with all that it inherits',
    arguments: [{ syntax: '<zone>', help: 'a zone from "zone list"' }],
    options: [CONFIG, JSON_OUTPUT],
    examples: ['zone show home'],
    load: () => import('./show.ts'),
  },
  {
    name: 'check',
    summary: 'find mistakes in the configuration',
    options: [
      CONFIG,
      { syntax: '--strict', help: 'exit 1 for warnings too' },
      { ...JSON_OUTPUT, help: 'print LSP diagnostics' },
    ],
    examples: ['zone check', 'zone check --config ./draft'],
    load: () => import('./check.ts'),
  },
  {
    name: 'reload',
    summary: 'apply the configuration files now',
    details:
      'A saved edit applies by itself unless config.yaml has "auto-reload: false", so --confirm rolls back to what ' +
      'was in force before the last edit. Files that were rolled back stay unapplied until they change or are reloaded.',
    options: [CONFIRM, DRY_RUN, JSON_OUTPUT],
    examples: ['zone reload', 'zone reload --confirm 30s'],
    load: () => import('./reload.ts'),
  },
  {
    name: 'render',
    summary: 'print the nftables rules that the files come to',
    options: [CONFIG, { syntax: '--guard', help: 'print the guard instead' }, JSON_OUTPUT],
    examples: ['zone render | less'],
    load: () => import('./render.ts'),
  },
  {
    name: 'drift',
    summary: 'compare the files, runtime changes and the kernel',
    options: [JSON_OUTPUT],
    examples: ['sudo zone drift --json'],
    load: () => import('./drift.ts'),
  },
  {
    name: 'panic',
    summary: 'stop all traffic but loopback, until it is lifted',
    arguments: [{ syntax: '<state>', help: 'on or off', choices: ['on', 'off'] }],
    options: [JSON_OUTPUT],
    examples: ['zone panic on'],
    load: () => import('./panic.ts'),
  },
  {
    name: 'off',
    summary: "remove all of zone's rules, across reboots too",
    options: [JSON_OUTPUT],
    examples: ['zone off'],
    load: () => import('./off.ts'),
  },
  {
    name: 'on',
    summary: 'undo "zone off"',
    options: [JSON_OUTPUT],
    examples: ['zone on'],
    load: () => import('./on.ts'),
  },
  {
    name: 'sync',
    summary: 'bring the rules in line with the network, once',
    options: [JSON_OUTPUT],
    examples: ['sudo zone sync'],
    load: () => import('./sync.ts'),
  },
  {
    name: 'daemon',
    summary: 'run the service in the foreground',
    examples: ['sudo zone daemon'],
    load: () => import('./daemon.ts'),
  },
  {
    name: 'install',
    summary: 'put the program, service, hook and policies in place, and start them',
    options: [
      { syntax: '--no-start', help: 'only write the files' },
      { syntax: '--force', help: 'go ahead even if it cuts this SSH login' },
    ],
    examples: ['sudo zone install'],
    load: () => import('./install.ts'),
  },
  {
    name: 'uninstall',
    summary: 'take out all but the configuration and the log',
    examples: ['sudo zone uninstall'],
    load: () => import('./uninstall.ts'),
  },
  {
    name: 'import',
    summary: "convert another firewall's configuration",
    arguments: [{ syntax: '<firewall>', help: 'firewalld, ufw or gufw', choices: ['firewalld', 'ufw', 'gufw'] }],
    options: [
      { syntax: '--from <dir>', help: 'read this folder, or this copy of a system' },
      { syntax: '--write', help: 'save the result in /etc/zone' },
      { syntax: '--force', help: 'with --write, replace files of yours and keep copies' },
      JSON_OUTPUT,
    ],
    examples: ['sudo zone import firewalld', 'sudo zone import ufw --write'],
    load: () => import('./import.ts'),
  },
  {
    name: 'worker',
    summary: 'read or edit the files for the daemon',
    examples: [],
    hidden: true,
    load: () => import('./worker.ts'),
  },
];
