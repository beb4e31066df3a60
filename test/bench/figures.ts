import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

export function percentile(samples: number[], share: number): number {
  const sorted = samples.toSorted((a, b) => a - b);
  return sorted[Math.min(Math.ceil(sorted.length * share), sorted.length) - 1];
}

export const median = (samples: number[]) => percentile(samples, 0.5);

export const round = (value: number) => Number(value.toPrecision(3)).toLocaleString('en');

/** "median / 95th percentile". */
export const spread = (samples: number[]) => `${round(median(samples))} / ${round(percentile(samples, 0.95))}`;

/** Takes samples of several things by turns, so that a slow moment of the machine hits them all alike. */
export async function byTurns<Key extends string>(
  rounds: number,
  pauseMs: number,
  takers: Record<Key, (round: number) => Promise<number>>,
) {
  const samples = Object.fromEntries(Object.keys(takers).map((key) => [key, []])) as Record<Key, number[]>;
  for (let turn = 0; turn < rounds; turn++) {
    for (const key of Object.keys(takers) as Key[]) {
      samples[key].push(await takers[key](turn));
      await sleep(pauseMs);
    }
  }
  return samples;
}

export function heading(title: string, ...columns: string[]): void {
  console.log(`\n### ${title}\n\n| ${columns.join(' | ')} |\n|${'---|'.repeat(columns.length)}`);
}

export function row(...cells: (string | number)[]): void {
  console.log(`| ${cells.map((cell) => (typeof cell === 'number' ? round(cell) : cell)).join(' | ')} |`);
}

export function atLeast(ratio: number, target: number, words: string): string {
  return `${round(ratio)}× ${words} (target ${target}×: ${ratio >= target ? 'met' : 'MISSED'})`;
}

export function atMost(ratio: number, target: number, words: string): string {
  return `${round(ratio)}× ${words} (at most ${target}×: ${ratio <= target ? 'met' : 'MISSED'})`;
}

const read = (path: string) => readFileSync(`/proc/${path}`, 'utf8');
const field = (text: string, name: string) => Number(new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(text)?.[1] ?? 0);
const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);
const threadsOf = (pid: number) => readdirSync(`/proc/${pid}/task`).map((id) => `${pid}/task/${id}`);

function familyOf(pid: number): number[] {
  return [
    pid,
    ...threadsOf(pid).flatMap((thread) =>
      read(`${thread}/children`).split(' ').filter(Boolean).map(Number).flatMap(familyOf),
    ),
  ];
}

/** Of a process and all its children. Private memory is what no file backs. */
export function usageOf(pid: number) {
  const family = familyOf(pid);
  const threads = family.flatMap(threadsOf);
  const memory = (name: string) => sum(family.map((each) => field(read(`${each}/status`), name))) / 1024;
  return {
    privateMb: memory('RssAnon'),
    residentMb: memory('VmRSS'),
    descriptors: sum(family.map((each) => readdirSync(`/proc/${each}/fd`).length)),
    wakeUps: sum(threads.map((thread) => field(read(`${thread}/status`), 'voluntary_ctxt_switches'))),
    cpuMs: sum(threads.map((thread) => Number.parseInt(read(`${thread}/schedstat`), 10))) / 1e6,
  };
}
