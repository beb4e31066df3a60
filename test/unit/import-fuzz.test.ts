// Whatever the input, an import either loads or fails with a file and a line.
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { Failure } from '../../src/failure.ts';
import type { Tool } from '../../src/importers/plan.ts';
import { type Files, imported } from './import-support.ts';

vi.setConfig({ testTimeout: 600_000 });

const RUNS = Number(process.env.FUZZ_RUNS ?? 40);
const SEED = Number(process.env.FUZZ_SEED ?? 1);

const junk = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 8 }),
  fc.constantFrom(
    '',
    '0',
    '-1',
    '65536',
    '1:2:3',
    '::/129',
    '1.2.3.4/',
    '__proto__',
    '*',
    '!',
    '-j',
    'not',
    '9'.repeat(400),
  ),
);

/** Mostly one of `words`, so that a run gets past the first check. */
const mostly = (...words: string[]) => fc.oneof({ weight: 30, arbitrary: fc.constantFrom(...words) }, junk);
const maybe = (part: fc.Arbitrary<string>) => fc.oneof(fc.constant(''), part);
const joined = (separator: string, ...parts: fc.Arbitrary<string>[]) =>
  fc.tuple(...parts).map((all) => all.join(separator));
const several = (part: fc.Arbitrary<string>) =>
  fc.array(part, { minLength: 1, maxLength: 3 }).map((all) => all.join('\n'));

const ports = mostly('22', '1-1024', '6000:6007', '0-9', 'ssh');
const protocols = mostly('tcp', 'udp', 'sctp');
const addresses = mostly('0.0.0.0/0', '192.0.2.7', '10.0.0.0/255.0.0.0', '10.1.0.0-10.1.0.9');

async function fuzz(tool: Tool, inputs: fc.Arbitrary<Files>) {
  const outcomes = { loaded: 0, refused: 0 };
  const property = fc.asyncProperty(inputs, async (files) => {
    try {
      await imported(tool, files);
      outcomes.loaded++;
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      expect(error.message).toMatch(/^\S+\.(xml|rules|profile):\d+: \P{Cc}+$/u);
      outcomes.refused++;
    }
  });
  await fc.assert(property, { seed: SEED, numRuns: RUNS });
  expect(Math.min(outcomes.loaded, outcomes.refused)).toBeGreaterThan(RUNS / 20);
}

test('rich rules', () => {
  const element = (name: string, attributes: Record<string, fc.Arbitrary<string>> = {}, body = fc.constant('')) =>
    fc.tuple(fc.record(attributes), body).map(([values, inner]) => {
      const written = Object.entries(values).map(([key, value]) => ` ${key}="${value}"`);
      return `<${name}${written.join('')}>${inner}</${name}>`;
    });
  const limit = maybe(element('limit', { value: mostly('3/m', '1/second'), burst: mostly('5', '2', '9') }));
  const address = (name: string) =>
    fc.oneof(
      element(name, { address: fc.oneof(addresses, mostly('02:00:00:00:00:01')), invert: mostly('True', 'no') }),
      element(name, { ipset: mostly('some', 'missing') }),
    );
  const subject = fc.oneof(
    element('service', { name: mostly('ssh', 'mdns', 'ipsec') }),
    element('port', { port: ports, protocol: protocols }),
    element('source-port', { port: ports, protocol: protocols }),
    element('protocol', { value: mostly('gre', '112', 'icmp') }),
    element('icmp-type', { name: mostly('echo-request', 'redirect', 'no-route') }),
    element('forward-port', { port: ports, protocol: protocols, 'to-port': ports, 'to-addr': mostly('', '10.0.0.1') }),
  );
  const verdict = fc.oneof(...['accept', 'drop', 'reject'].map((name) => element(name, {}, limit)));
  const body = joined(
    '',
    maybe(address('source')),
    maybe(address('destination')),
    maybe(subject),
    maybe(element('log', {}, limit)),
    verdict,
  );
  const rule = element(
    'rule',
    { family: mostly('ipv4', 'ipv4', 'ipv4', 'ipv6'), priority: mostly('0', '-3', '7') },
    body,
  );
  const bound = element('source', { address: fc.oneof(addresses, mostly('::1', '02:00:00:00:00:02')) });
  return fuzz(
    'firewalld',
    fc.record({
      'zones/public.xml': element('zone', {}, rule),
      'zones/other.xml': element('zone', {}, joined('', maybe(bound), maybe(rule))),
      'policies/out.xml': element(
        'policy',
        {},
        joined('', fc.constant('<ingress-zone name="HOST"/><egress-zone name="ANY"/>'), maybe(rule)),
      ),
      'ipsets/some.xml': fc.constant('<ipset type="hash:net"><entry>10.0.0.0/9</entry></ipset>'),
    }),
  );
});

const verbs = mostly('allow', 'deny', 'reject', 'limit');
const anyOr = (part: fc.Arbitrary<string>) => fc.oneof(fc.constant('any'), part);

test('ufw rules', () => {
  const tuple = joined(
    ' ',
    fc.constant('### tuple ###'),
    joined('', maybe(fc.constant('route:')), verbs, maybe(mostly('_log'))),
    anyOr(fc.oneof(protocols, mostly('esp'))),
    ...[anyOr(ports), addresses, anyOr(ports), addresses],
    mostly('in', 'out', 'in_eth0', 'out_wl+', 'App - in'),
    maybe(mostly('comment=410a', 'comment=f')),
  );
  const option = fc.oneof(
    joined(' ', mostly('-p'), fc.oneof(protocols, mostly('icmp', 'all'))),
    joined(' ', mostly('--dport', '--sports'), ports),
    joined(' ', mostly('-s', '! -s', '-d', '--mac-source'), fc.oneof(addresses, mostly('02:00:00:00:00:01'))),
    joined(' ', mostly('-i', '-o', '-m', '--icmp-type', '--ctstate'), mostly('lo', 'eth+', '8', 'NEW', '"a b"')),
  );
  const written = joined(
    ' ',
    mostly('-A', '-I'),
    mostly('ufw-before-input', 'ufw-before-output', 'mine', 'INPUT'),
    fc.array(option, { maxLength: 4 }).map((options) => options.join(' ')),
    mostly('-j ACCEPT', '-j DROP', '-j mine', '-j LOG'),
  );
  return fuzz('ufw', fc.record({ 'user.rules': several(tuple), 'before.rules': several(written) }));
});

test('Gufw rules', () => {
  const fields = {
    policy: verbs,
    direction: mostly('in', 'out'),
    protocol: maybe(protocols),
    to_port: maybe(ports),
    description: junk,
  };
  const rule = fc.record({
    ...fields,
    from_ip: maybe(addresses),
    to_ip: maybe(mostly('::1')),
    iface: maybe(mostly('eth0')),
  });
  const sections = several(
    rule.map((values) => ['[Rule0]', ...Object.entries(values).map((pair) => pair.join(' = '))].join('\n')),
  );
  return fuzz(
    'gufw',
    fc.record({ 'a.profile': sections.map((text) => `[fwBasic]\nincoming=deny\noutgoing=allow\n${text}`) }),
  );
});
