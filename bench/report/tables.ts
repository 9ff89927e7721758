/** Figures and Markdown tables, aligned so that they also read well in a terminal. */

import type { Benchmark, Outcome, Target } from "../benchmark.ts";

const NONE = "–";

export function figure(value: number | undefined): string {
  if (value === undefined) return NONE;
  return value >= 99.95 ? value.toFixed(0) : value.toPrecision(3);
}

/** Three digits, since no more of them hold from one run to the next. */
export function whole(value: number | undefined): string {
  return value?.toLocaleString("en-US", { maximumSignificantDigits: 3 }) ?? NONE;
}

export function times(ratio: number | undefined): string {
  return ratio === undefined ? NONE : `${Number(ratio.toPrecision(2))}×`;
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

export function targetsTable(outcomes: ReadonlyMap<Benchmark, Outcome>): string {
  const rows = [...outcomes].flatMap(([{ name }, { targets }]) =>
    targets.map((it) => [name, it.what, figure(it.value), `${it.sign} ${it.bound}`, verdict(it)])
  );
  return table(["benchmark", "measure", "result", "target", ""], rows);
}

function verdict({ value, sign, bound }: Target): string {
  if (value === undefined) return "not measured";
  return (sign === "≥" ? value >= bound : value <= bound) ? "met" : "**missed**";
}
