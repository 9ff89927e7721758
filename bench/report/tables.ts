/** Figures and Markdown tables, aligned so that they also read well in a terminal. */

import type { Ratio } from "../benchmark.ts";

const NONE = "–";

export function figure(value: number | undefined): string {
  if (value === undefined) return NONE;
  return value >= 99.95 ? value.toFixed(0) : value.toPrecision(3);
}

/** Three digits, since no more of them hold from one run to the next. */
export function whole(value: number | undefined): string {
  return value?.toLocaleString("en-US", { maximumSignificantDigits: 3 }) ?? NONE;
}

function twoDigits(value: number): string {
  return value >= 99.5 ? `${Number(value.toPrecision(2))}` : value.toPrecision(2);
}

export function times(ratio: number | undefined): string {
  return ratio === undefined ? NONE : `${twoDigits(ratio)}×`;
}

/** A ratio, and beside it the lowest and the highest of its rounds. */
export function timesWithSpread(ratio: Ratio | undefined): string {
  if (ratio === undefined) return NONE;
  return `${times(ratio.median)} (${twoDigits(ratio.low)}–${twoDigits(ratio.high)})`;
}

export function spread(samples: number[], format = figure): string {
  return `${format(Math.min(...samples))} to ${format(Math.max(...samples))}`;
}

export function table(head: string[], rows: string[][]): string {
  const widths = head.map((_, i) => Math.max(3, ...[head, ...rows].map((row) => row[i].length)));
  return [head, widths.map((width) => "-".repeat(width)), ...rows]
    .map((row) => `| ${row.map((cell, i) => cell.padEnd(widths[i])).join(" | ")} |`)
    .join("\n");
}
