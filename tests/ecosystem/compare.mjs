// Compares drivers under many callers, for the `bench.mjs` of each folder.

import process from "node:process";
import { parseArgs } from "node:util";

/**
 * Prints a table of calls per second: the median of the rounds, with the lowest and the highest.
 *
 * - `drivers` has, by name, a function that opens a database and gives an object with `close()`. The
 *   first is ours, and the second is what it is compared with.
 * - `workloads` has, by name, a function of that object and a number that is new for each call.
 *
 * In each round every driver has one turn, and another goes first. The flags `--rounds`, `--seconds`
 * (of one turn) and `--callers` replace the defaults.
 */
export async function compare({ title, drivers, workloads, ...defaults }) {
  const text = { type: "string" };
  const { values } = parseArgs({ options: { rounds: text, seconds: text, callers: text } });
  const given = { rounds: 5, seconds: 1, callers: 64, ...defaults, ...values };
  const [rounds, seconds, callers] = [given.rounds, given.seconds, given.callers].map(Number);
  const names = Object.keys(drivers);
  const opened = [];
  let calls = 0;

  async function measure(workload, db) {
    const [first, start, cpu] = [calls, performance.now(), process.cpuUsage()];
    await Promise.all(Array.from({ length: callers }, async () => {
      while (performance.now() - start < seconds * 1000) await workload(db, calls++);
    }));
    const { user, system } = process.cpuUsage(cpu);
    const count = calls - first;
    return { rate: count / (performance.now() - start) * 1000, cpu: (user + system) / count };
  }

  try {
    for (const name of names) opened.push(await drivers[name]());
    console.log(`\n${title}: calls per second, ${callers} callers, ${rounds} × ${seconds} s\n`);
    console.log(`| | ${names.join(" | ")} | ratio | µs of Node's CPU a call |`);
    console.log(`|${" --- |".repeat(names.length + 3)}`);
    for (const [label, workload] of Object.entries(workloads)) {
      const samples = names.map(() => []);
      // Round -1 warms up.
      for (let round = -1; round < rounds; round++) {
        for (let turn = 0; turn < names.length; turn++) {
          const i = (turn + round + 1) % names.length;
          const sample = await measure(workload, opened[i]);
          if (round >= 0) {
            samples[i].push(sample);
          }
        }
      }
      const rates = samples.map((all) => all.map(({ rate }) => rate));
      const cells = rates.map((all) =>
        `${whole(median(all))} (${whole(Math.min(...all))}–${whole(Math.max(...all))})`
      );
      const ratios = rates[0].map((rate, round) => rate / rates[1][round]);
      const [mid, low, high] = [
        median(rates[0]) / median(rates[1]),
        Math.min(...ratios),
        Math.max(...ratios),
      ].map((n) => n.toFixed(2));
      const ratio = `${mid} (${low}–${high})`;
      const cpu = samples.map((all) => whole(median(all.map(({ cpu }) => cpu))));
      console.log(`| ${label} | ${cells.join(" | ")} | ${ratio} | ${cpu.join(", ")} |`);
    }
  } finally {
    for (const db of opened) await db.close();
  }
}

const whole = (n) => Math.round(n).toLocaleString("en-US");

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(values.length - 1) >> 1] + sorted[values.length >> 1]) / 2;
}
