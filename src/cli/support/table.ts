import { eastAsianWidth } from 'get-east-asian-width';
import { printable } from '../../text.ts';
import { paint, type Style } from './output.ts';

const GAP = '  ';
const NARROWEST = 10;

export type Cell = string | { text: string; style?: Style };

export function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  return [...text.replace(/[\p{Mn}\p{Me}\p{Cf}]/gu, '')].reduce(
    (sum, character) => sum + eastAsianWidth(character.codePointAt(0) ?? 0),
    0,
  );
}

/** Breaks at spaces where it can. Nothing is cut off. */
export function wrap(text: string, width: number): string[] {
  if (widthOf(text) <= width) return [text];
  const lines = [''];
  for (const word of text.split(/(?<= )/)) {
    for (const piece of widthOf(word.trimEnd()) > width ? [...word] : [word]) {
      const line = lines.pop() ?? '';
      lines.push(...(line && widthOf(line + piece.trimEnd()) > width ? [line.trimEnd(), piece] : [line + piece]));
    }
  }
  return lines;
}

export function screenWidth(): number {
  return process.stdout.isTTY ? process.stdout.columns || 80 : Infinity;
}

/** On a terminal the widest columns wrap to fit. Anywhere else a row is one line. */
export function table(header: string[] | undefined, body: Cell[][], room: number = screenWidth()): string[] {
  const rows = [...(header ? [header.map((text): Cell => ({ text, style: 'bold' }))] : []), ...body].map((row) =>
    row.map((cell) =>
      typeof cell === 'string' ? { text: printable(cell), style: undefined } : { ...cell, text: printable(cell.text) },
    ),
  );
  const widths = (rows[0] ?? []).map((_, column) =>
    rows.reduce((most, row) => Math.max(most, widthOf(row[column]?.text ?? '')), 0),
  );
  let excess = widths.reduce((sum, width) => sum + width + GAP.length, -GAP.length) - room;
  for (; excess > 0 && Math.max(...widths) > NARROWEST; excess--) {
    const widest = Math.max(...widths);
    widths[widths.lastIndexOf(widest)] = widest - 1;
  }
  return rows.flatMap((row) => {
    const wrapped = row.map(({ text }, column) => wrap(text, widths[column] ?? 0));
    return Array.from({ length: Math.max(...wrapped.map((lines) => lines.length)) }, (_, line) => {
      const cells = wrapped.map((lines, column) => {
        const text = lines[line] ?? '';
        return (
          (text && paint(row[column]?.style, text)) + ' '.repeat(Math.max((widths[column] ?? 0) - widthOf(text), 0))
        );
      });
      return cells.join(GAP).trimEnd();
    });
  });
}

/** Prose, made printable and wrapped to the terminal. */
export function paragraph(text: string, indent = '', laterIndent: string = indent): string[] {
  return wrap(printable(text), screenWidth() - laterIndent.length).map(
    (line, index) => `${index === 0 ? indent : laterIndent}${line}`,
  );
}
