import { formatRange, parseIp, parseRange, parseRanges, type Range } from '../config/ip.ts';
import type { Family } from './model.ts';

export function isMac(text: string): boolean {
  return /^([\da-f]{2}:){5}[\da-f]{2}$/i.test(text);
}

/** Whether a rule's address list, `not` items included, names a MAC address. */
export function hasMac(items: string[] = []): boolean {
  return items.some((item) => isMac(item.replace(/^not /, '')));
}

/** As `parseRange`, and also a subnet with a netmask: 10.0.0.0/255.0.0.0. */
function parseMasked(text: string): Range | undefined {
  const [, base, mask = ''] = /^([^/]+)\/(\d+\.[\d.]+)$/.exec(text) ?? [];
  if (!base) return parseRange(text);
  const bits = parseIp(mask)?.first.toString(2).padStart(32, '0') ?? '';
  return /^(?=.)1*0*$/.test(bits) ? parseRange(`${base}/${bits.lastIndexOf('1') + 1}`) : undefined;
}

export function familyOf(text: string): Family | undefined {
  const range = parseMasked(text);
  return range && `ipv${range.family}`;
}

/** The one spelling of a MAC address, an IP address, a subnet or a range; undefined for anything else. */
export function canonicalAddress(text: string): string | undefined {
  if (isMac(text)) return text.toLowerCase();
  const range = parseMasked(text);
  return range && formatRange(range);
}

/** The addresses that are in both lists. */
export function commonAddresses(these: string[], those: string[]): string[] {
  const ascending = (a: bigint, b: bigint): number => Number(a - b);
  const others = parseRanges(those);
  const common = these.flatMap((text) => {
    const range = parseRange(text);
    if (!range) return those.includes(text) ? [text] : [];
    return others
      .filter(({ family, first, last }) => family === range.family && first <= range.last && last >= range.first)
      .map(({ family, first, last }) =>
        formatRange({
          family,
          first: [first, range.first].toSorted(ascending)[1] as bigint,
          last: [last, range.last].toSorted(ascending)[0] as bigint,
        }),
      );
  });
  return [...new Set(common)];
}
