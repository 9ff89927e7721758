/** Draws speeds against that of `node:sqlite`: wins to the right, losses to the left. */

import { times } from "./tables.ts";

const SERIES = [
  { key: "ours", legend: "sqlite-shell", colour: "#0b6bcb" },
  { key: "shared", legend: "sqlite-shell with sharedSync", colour: "#7db7ee" },
  { key: "better", legend: "better-sqlite3", colour: "#d98a1f" },
] as const;
const [WIDTH, LEFT, RIGHT, TOP, BAR, GAP, HEADING] = [820, 330, 770, 62, 14, 10, 30];
/** The axis runs from 2^-5 to 2^5 times the speed of `node:sqlite`. */
const SPAN = 5;

export interface ChartRow {
  readonly label: string;
  readonly speeds: Record<typeof SERIES[number]["key"], number | undefined>;
}

function x(ratio: number): number {
  const octaves = Math.max(-SPAN, Math.min(SPAN, Math.log2(ratio)));
  return Math.round(LEFT + (RIGHT - LEFT) * (octaves + SPAN) / SPAN / 2);
}

function text(at: number, y: number, anchor: string, words: string, weight = "normal"): string {
  return `<text x="${at}" y="${y}" text-anchor="${anchor}" font-weight="${weight}">${words}</text>`;
}

function box(at: number, y: number, width: number, height: number, colour: string): string {
  return `<rect x="${at}" y="${y}" width="${width}" height="${height}" fill="${colour}"/>`;
}

function bar(ratio: number, y: number, colour: string): string[] {
  const [from, to] = [x(1), x(ratio)].sort((a, b) => a - b);
  const [at, anchor] = ratio >= 1 ? [to + 4, "start"] : [from - 4, "end"];
  return [
    box(from, y, Math.max(1, to - from), BAR - 2, colour),
    text(at, y + 10, anchor, times(ratio)),
  ];
}

export function chart(groups: { heading: string; rows: ChartRow[] }[]): string {
  const shapes: string[] = [];
  let y = TOP;
  for (const { heading, rows } of groups) {
    shapes.push(box(10, y, WIDTH - 20, 1, "#ddd"), text(10, y + 18, "start", heading, "bold"));
    y += HEADING;
    for (const { label, speeds } of rows) {
      const shown = SERIES.filter(({ key }) => speeds[key] !== undefined);
      shapes.push(text(LEFT - 55, y + shown.length * BAR / 2 + 3, "end", label));
      for (const { key, colour } of shown) {
        shapes.push(...bar(speeds[key]!, y, colour));
        y += BAR;
      }
      y += GAP;
    }
  }
  let at = LEFT - 10;
  for (const { legend, colour } of SERIES) {
    shapes.push(box(at, 12, 11, 11, colour), text(at + 16, 22, "start", legend));
    at += 36 + Math.round(legend.length * 6.3);
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y}" font-family="sans-serif" font-size="12">`,
    box(0, 0, WIDTH, y, "#fff"),
    text(10, 22, "start", "Speed against node:sqlite (log scale)", "bold"),
    text(x(1) - 8, 52, "end", "← slower"),
    text(x(1) + 8, 52, "start", "faster →"),
    ...shapes,
    box(x(1), 40, 1, y - 44, "#333"),
    "</svg>\n",
  ].join("\n");
}
