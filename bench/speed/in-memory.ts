// Times one library on one kind of work, and prints nanoseconds per call.
import assert from "node:assert/strict";
import { quick } from "../measure.js";
import { MEMOIZERS } from "./memoizers.js";
import { randomOrder, timePerCall } from "./timing.js";
import { WORK } from "./work.js";

type Answer = { call: string };
type Memoized = (...args: unknown[]) => Answer;

const work = WORK[process.argv[2]!]!;
const { keys = 1000, functions = 1, arity, objects, awaited } = work;
const calls = quick ? 1000 : Math.max(keys, 20_000);

let runs = 0;
// While timing, the function costs next to nothing, so that a miss shows the cost of the cache alone.
let answerOf = (args: unknown[]): Answer => ({ call: JSON.stringify(args) });
const compute = (...args: unknown[]): Answer => (runs++, answerOf(args));

const memoized: Memoized[] = [];
for (let i = 0; i < functions; i++) {
  const fn = awaited ? async (...args: unknown[]) => compute(...args) : (...args: unknown[]) => compute(...args);
  memoized.push((await MEMOIZERS[process.argv[3]!]!(fn, work)) as Memoized);
}

const distinct = Array.from({ length: keys }, (_, n) => work.args(n));
const checked = distinct.slice(0, 1000);
for (const fn of memoized) {
  for (const args of [...checked, ...structuredClone(checked)])
    assert.equal((await fn(...args)).call, JSON.stringify(args));
}
assert.equal(runs, functions * checked.length, "each distinct call runs once");
answerOf = () => ({ call: "" });

const order = randomOrder(calls, keys);
let sequence = order.map((n) => distinct[n]!);
let sink = 0;

function round(): void {
  for (let i = 0; i < calls; i++) {
    const fn = memoized[i % functions]!;
    const args = sequence[i]!;
    sink += (arity === 1 ? fn(args[0]) : fn(args[0], args[1], args[2])).call.length;
  }
}

async function awaitedRound(): Promise<void> {
  const fn = memoized[0]!;
  for (let i = 0; i < calls; i++) sink += (await fn(sequence[i]![0])).call.length;
}

const freshCopies = (): void => void (sequence = order.map((n) => work.args(n)));
const time = await timePerCall(calls, awaited ? awaitedRound : round, objects ? freshCopies : undefined);
if (keys === checked.length) assert.ok(runs === functions * keys && sink > 0, "every timed call was a hit");
console.log(time);
// Some peers keep a timer for each entry.
process.exit();
