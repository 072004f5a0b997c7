// Times one library on one kind of work, in nanoseconds per call.
import assert from "node:assert/strict";
import { quick } from "../measure.js";
import { cleanUps, MEMOIZERS } from "./memoizers.js";
import { randomOrder, timePerCall } from "./timing.js";
import { WORK } from "./work.js";

type Answer = { length: number };
type Memoized = (...args: unknown[]) => Answer;

const work = WORK[process.argv[2]!]!;
const { keys = 1000, functions = 1, arity, objects, awaited } = work;
const calls = quick || objects ? 1000 : Math.max(keys, 20_000);

let runs = 0;
// While timing, the function costs next to nothing, so that a miss shows the cost of the cache alone.
let answerOf = (args: unknown[]): Answer => JSON.stringify(args);
const compute = (...args: unknown[]): Answer => (runs++, answerOf(args));

const memoized: Memoized[] = [];
for (let i = 0; i < functions; i++) {
  const fn = awaited ? async (...args: unknown[]) => compute(...args) : (...args: unknown[]) => compute(...args);
  memoized.push((await MEMOIZERS[process.argv[3]!]!(fn, work)) as Memoized);
}

const distinct = Array.from({ length: keys }, (_, n) => work.args(n));
const checked = distinct.slice(0, 1000);
for (const fn of memoized) {
  for (const args of [...checked, ...structuredClone(checked)]) assert.equal(await fn(...args), JSON.stringify(args));
}
assert.equal(runs, functions * checked.length, "each distinct call runs once");
answerOf = work.objectResults ? () => ({ length: 1, open: true }) : () => "result";

const order = randomOrder(calls, keys);
// By position, so that finding a call's arguments costs no cache miss of its own.
const [firsts, seconds, thirds] = [0, 1, 2].map((position) => order.map((n) => distinct[n]![position])) as [
  unknown[],
  unknown[],
  unknown[],
];
let sink = 0;

function round(): void {
  for (let i = 0; i < calls; i++) {
    const fn = memoized[i % functions]!;
    sink += (arity === 1 ? fn(firsts[i]) : fn(firsts[i], seconds[i], thirds[i])).length;
  }
}

async function awaitedRound(): Promise<void> {
  const fn = memoized[0]!;
  for (let i = 0; i < calls; i++) sink += (await fn(firsts[i])).length;
}

const freshCopies = (): void => order.forEach((n, i) => (firsts[i] = work.args(n)[0]));
// Entries that hit are long-lived. Left young, as a loop that allocates nothing would leave them, they time otherwise.
gc!();
gc!();
await timePerCall(calls, awaited ? awaitedRound : round, { prepare: objects ? freshCopies : undefined });
if (keys === checked.length) assert.ok(runs === functions * keys && sink > 0, "every timed call was a hit");
for (const cleanUp of cleanUps) await cleanUp();
// Some peers keep a timer for each entry.
process.exit();
