// The definitions of the commands for daily tasks and the desktop.
import { CONFIG, type Definition, INTERFACE, JSON_OUTPUT, type Parameter } from './support/definition.ts';

const WHAT: Parameter = { syntax: '<what>', help: 'a service from "zone list", or a port such as 3000/tcp' };
const ZONE: Parameter = { syntax: '--zone <zone>', help: 'as if in this zone' };

export const EVERYDAY: Definition[] = [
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
      ZONE,
      CONFIG,
      JSON_OUTPUT,
    ],
    examples: ['zone explain ssh', 'zone explain 8080/tcp --from 192.0.2.7 --zone work'],
    load: () => import('./explain.ts'),
  },
];
