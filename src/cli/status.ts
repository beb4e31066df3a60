import type { InterfaceStatus, OpeningStatus, Status } from '../daemon/status.ts';
import { EXIT } from '../failure.ts';
import { askDaemon } from './support/client.ts';
import { printJson, say } from './support/output.ts';
import { type JsonOption, warningLines } from './support/report.ts';
import { table } from './support/table.ts';
import { roughly } from './support/time.ts';

function interfaceLines(interfaces: InterfaceStatus[], now: number): string[] {
  const rows = interfaces.map(({ interface: name, zone, connection, reason, since, until }) => [
    name,
    { text: zone, style: 'bold' as const },
    connection ?? '-',
    until ? `${reason}, ${roughly(Date.parse(until) - now)} left` : reason,
    roughly(now - Date.parse(since)),
  ]);
  return rows.length > 0 ? table(['INTERFACE', 'ZONE', 'CONNECTION', 'WHY', 'SINCE'], rows) : [];
}

function openingLines(openings: OpeningStatus[], now: number): string[] {
  const rows = openings.map(({ interface: name, what, from, until }) => [
    what,
    name,
    from ?? 'anywhere',
    until ? `${roughly(Date.parse(until) - now)} left` : 'with this network',
  ]);
  return rows.length > 0 ? table(['OPEN', 'INTERFACE', 'FROM', 'ENDS'], rows) : [];
}

/** What the hook or a lone command last applied. */
async function lastKnown(): Promise<Status> {
  const [{ modeOf, readLasting, readRuntime }, { interfaceStatus, modeWarnings, openingStatus }] = await Promise.all([
    import('../daemon/state.ts'),
    import('../daemon/status.ts'),
  ]);
  const { bindings, openings } = readRuntime();
  const mode = modeOf(readLasting());
  const message = `The daemon is not running${bindings.length > 0 ? '; this is what was last applied' : ''}.`;
  return {
    daemon: false,
    mode,
    default: null,
    backend: null,
    interfaces: bindings.map(interfaceStatus),
    openings: openings.filter(({ until = Infinity }) => until > Date.now()).map(openingStatus),
    confirmBy: null,
    warnings: [{ code: 'no-daemon', message, fix: 'Run "sudo systemctl start zone".' }, ...modeWarnings(mode)],
  };
}

function statusLines({ interfaces, openings, confirmBy, warnings, ...status }: Status, now: number): string[] {
  const sections = [
    interfaces.length > 0 || !status.daemon
      ? interfaceLines(interfaces, now)
      : [`No interfaces; a new one gets ${status.default}.`],
    openingLines(openings, now),
    confirmBy
      ? [`A change is rolled back in ${roughly(Date.parse(confirmBy) - now)} unless you run "zone confirm".`]
      : [],
    warnings.flatMap((warning) => warningLines(warning)),
  ];
  return sections.filter((lines) => lines.length > 0).flatMap((lines, index) => (index > 0 ? ['', ...lines] : lines));
}

export async function run(_args: string[], { json }: JsonOption): Promise<number> {
  const status = (await askDaemon('Status')) ?? (await lastKnown());
  if (json) printJson(status);
  else say(...statusLines(status, Date.now()));
  return status.daemon ? EXIT.done : EXIT.noDaemon;
}
