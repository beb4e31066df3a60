// The definitions of the commands for daily tasks and the desktop.
import { CONFIG, type Definition, INTERFACE, JSON_OUTPUT, type Parameter } from './support/definition.ts';

const WHAT: Parameter = { syntax: '<what>', help: 'a service from "zone list", or a port such as 3000/tcp' };
const ZONE: Parameter = { syntax: '--zone <zone>', help: 'as if in this zone' };

export const EVERYDAY: Definition[] = [
  {
    name: 'forget',
    summary: 'undo "zone switch --remember"',
    details: 'It removes only entries of the form that --remember writes.',
    arguments: [{ syntax: '[connection]', help: 'its name or UUID, if not the current network' }],
    options: [INTERFACE, JSON_OUTPUT],
    examples: ['zone forget', 'zone forget "Hotel Wi-Fi"'],
    load: () => import('./forget.ts'),
  },
  {
    name: 'networks',
    summary: 'list the saved connections and the zone that each would get',
    options: [CONFIG, JSON_OUTPUT],
    examples: ['zone networks'],
    load: () => import('./networks.ts'),
  },
  {
    name: 'allow',
    summary: 'open a service or port on the current network',
    details:
      'The opening wins over the rules of the zone, and ends when you leave the network. The kernel ends a timed one ' +
      'by the wall clock, with the daemon dead or after a sleep too.',
    arguments: [WHAT],
    options: [
      { syntax: '--for <time>', help: 'close it after this time, such as 10m' },
      { syntax: '--from <senders>', help: 'only for these: lan, addresses, subnets or sets' },
      { syntax: '--remember', help: 'save it in the zone, for all its networks' },
      INTERFACE,
      JSON_OUTPUT,
    ],
    examples: ['zone allow 3000/tcp --for 10m --from lan', 'zone allow ssh --remember'],
    load: () => import('./allow.ts'),
  },
  {
    name: 'revoke',
    summary: 'take back what "zone allow" opened or saved',
    arguments: [WHAT],
    options: [{ ...INTERFACE, help: 'only on this interface, and in its zone' }, JSON_OUTPUT],
    examples: ['zone revoke 3000/tcp'],
    load: () => import('./revoke.ts'),
  },
  {
    name: 'confirm',
    summary: 'keep a change that was made with --confirm',
    options: [JSON_OUTPUT],
    examples: ['zone confirm'],
    load: () => import('./confirm.ts'),
  },
  {
    name: 'explain',
    summary: 'show what happens to a packet, and which line decides',
    details:
      'Without --from, the sender is a neighbour on the subnet of the interface. If the ports of a service or range ' +
      'fare differently, each is listed. The exit status is 0 whatever the verdict.',
    arguments: [{ ...WHAT, help: 'a service, a port, an IP protocol or an ICMP type' }],
    options: [
      INTERFACE,
      { syntax: '--from <address>', help: "the sender's IP address" },
      { syntax: '--from-mac <address>', help: "the sender's MAC address" },
      { syntax: '--to <address>', help: "the receiver's IP address" },
      { syntax: '--source-port <port>', help: "the sender's port" },
      { syntax: '--outgoing', help: 'a packet that this machine sends' },
      { syntax: '--published', help: 'to a port that a container engine publishes' },
      ZONE,
      CONFIG,
      JSON_OUTPUT,
    ],
    examples: ['zone explain ssh', 'zone explain 8080/tcp --from 192.0.2.7 --zone work'],
    load: () => import('./explain.ts'),
  },
  {
    name: 'why',
    summary: 'show how each interface got its zone, near misses included',
    options: [{ ...INTERFACE, help: 'only this interface' }, CONFIG, JSON_OUTPUT],
    examples: ['zone why'],
    load: () => import('./why.ts'),
  },
  {
    name: 'blocked',
    summary: 'show recently refused traffic, and how to let it in',
    details:
      'The kernel counts refused inbound packets in sets of bounded size, and forgets a sender after ten minutes.',
    options: [
      { syntax: '-f, --follow', help: 'go on to show new refusals' },
      { ...JSON_OUTPUT, help: 'print JSON; with --follow, JSON Lines' },
    ],
    examples: ['zone blocked -f'],
    load: () => import('./blocked.ts'),
  },
  {
    name: 'exposed',
    summary: 'list what listens here, and where it can be reached from',
    details: "Only root sees the names of other users' programs, and container ports that are published by NAT alone.",
    options: [ZONE, { ...INTERFACE, help: 'only this interface' }, CONFIG, JSON_OUTPUT],
    examples: ['sudo zone exposed', 'sudo zone exposed --zone home'],
    load: () => import('./exposed.ts'),
  },
  {
    name: 'doctor',
    summary: 'check the installation, and give a fix for each finding',
    details:
      'It checks versions, units, the hook, permissions, the configuration, the daemon, other firewalls and drift. ' +
      'The exit status is 1 if it finds a problem.',
    options: [JSON_OUTPUT],
    examples: ['sudo zone doctor'],
    load: () => import('./doctor.ts'),
  },
  {
    name: 'watch',
    summary: 'print a line whenever the state changes, for status bars',
    details: 'It outlives restarts of the daemon and of the bus.',
    options: [{ ...JSON_OUTPUT, help: 'print JSON Lines, which Waybar reads as they are' }],
    examples: ['zone watch --json'],
    load: () => import('./watch.ts'),
  },
  {
    name: 'notify',
    summary: 'send desktop notifications of switches and new networks',
    details: 'The user unit zone-notify.service runs this.',
    examples: ['systemctl --user enable --now zone-notify'],
    load: () => import('./notify.ts'),
  },
  {
    name: 'complete',
    summary: 'list what could finish a command line, for the shells',
    arguments: [{ syntax: '[words...]', help: 'the words after "zone", up to the cursor' }],
    examples: ['zone complete -- switch h'],
    hidden: true,
    load: () => import('./complete.ts'),
  },
];
