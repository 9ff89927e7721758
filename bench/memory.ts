/** Peak memory and CPU time, from Linux's /proc. `getrusage` would give the peak of the process's parent. */

import { run } from "../scripts/tools/run.ts";

// Through `sh`, since Deno lets only a program with every permission read /proc. The `sh` itself may
// be among the children, and a child may end meanwhile.
const SCRIPT = `for pid in $0 $(cat /proc/$0/task/*/children); do
  [ $pid = $$ ] || grep -s VmHWM /proc/$pid/status
done; true`;

/** The MB of a process, and the sum of its living children's. */
export async function peakMemory(pid: number): Promise<{ mb: number; childrenMb: number }> {
  const peaks = (await run("sh", ["-c", SCRIPT, `${pid}`])).match(/\d+/g)!;
  const [mb, ...children] = peaks.map((kB) => Number(kB) / 1024);
  return { mb, childrenMb: children.reduce((sum, each) => sum + each, 0) };
}

export async function cpuMicros(pid: number): Promise<number> {
  return parseInt(await run("cat", [`/proc/${pid}/schedstat`])) / 1000;
}

const USAGE = `ls /proc/$0/fd | wc -l
for pid in $0 $(cat /proc/$0/task/*/children); do
  [ $pid = $$ ] || grep -s '^Pss:' /proc/$pid/smaps_rollup
done; true`;

/** What a process and its children hold now. Memory that they share counts once. */
export async function usage(
  pid: number,
): Promise<{ mb: number; childrenMb: number; children: number; descriptors: number }> {
  const numbers = (await run("sh", ["-c", USAGE, `${pid}`])).match(/\d+/g)!.map(Number);
  const [descriptors, own, ...children] = numbers;
  const childrenMb = children.reduce((sum, each) => sum + each, 0) / 1024;
  return { mb: own / 1024, childrenMb, children: children.length, descriptors };
}
