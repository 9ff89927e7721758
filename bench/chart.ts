import { NEW, NODE, PIPE, SYSTEM, type Timings } from "./throughput.ts";

const BARS = [[NEW, "#0b6bcb"], [SYSTEM, "#7db7ee"], ["better-sqlite3", "#d98a1f"], [PIPE, "#999"]];
const [LEFT, RIGHT, TOP, BAR, GAP] = [200, 740, 70, 13, 14];
/** The axis runs from 2^-5 to 2^5 times the speed of `node:sqlite`. */
const SPAN = 5;

/** Draws each workload's speed against that of `node:sqlite`: wins to the right, losses to the left. */
export function chart(timings: Timings): string {
  const x = (ratio: number): number =>
    Math.round(
      LEFT + (RIGHT - LEFT) * (Math.max(-SPAN, Math.min(SPAN, Math.log2(ratio))) + SPAN) / SPAN / 2,
    );
  const text = (at: number, y: number, anchor: string, words: string): string =>
    `<text x="${at}" y="${y}" text-anchor="${anchor}">${words}</text>`;
  const shapes: string[] = [];
  let y = TOP;
  for (const [workload, times] of timings) {
    shapes.push(text(LEFT - 10, y + 2 * BAR, "end", workload));
    for (const [name, colour] of BARS.filter(([name]) => times.has(name))) {
      const ratio = times.get(NODE)! / times.get(name)!;
      const [from, to] = [x(1), x(ratio)].sort((a, b) => a - b);
      const label = `${Number(ratio.toPrecision(2))}×`;
      shapes.push(
        `<rect x="${from}" y="${y}" width="${Math.max(1, to - from)}" height="${
          BAR - 2
        }" fill="${colour}"/>`,
        ratio >= 1 ? text(to + 4, y + 10, "start", label) : text(from - 4, y + 10, "end", label),
      );
      y += BAR;
    }
    y += GAP;
  }
  const legend = BARS.flatMap(([name, colour], i) => [
    `<rect x="${LEFT + i * 140}" y="38" width="11" height="11" fill="${colour}"/>`,
    text(LEFT + i * 140 + 16, 48, "start", name),
  ]);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="790" height="${y}" font-family="sans-serif" font-size="12">`,
    `<rect width="790" height="${y}" fill="#fff"/>`,
    text(x(1), 22, "middle", "← slower than node:sqlite | faster than node:sqlite → (log scale)"),
    ...legend,
    ...shapes,
    `<path d="M${x(1)} ${TOP - 6}V${y - GAP + 4}" stroke="#333"/>`,
    "</svg>\n",
  ].join("\n");
}
