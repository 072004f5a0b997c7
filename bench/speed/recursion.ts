// Sync recursion through a memoized function. Gives nanoseconds for each cell of an edit distance, or the depth.
import assert from "node:assert/strict";
import { memoize } from "memostash";
import { quick } from "../measure.js";
import { sample } from "../turns.js";
import { timePerCall } from "./timing.js";

type Step = (i: number, j: number) => number;

function withMap(step: Step): Step {
  const known = new Map<string, number>();
  return (i, j) => {
    const key = `${i},${j}`;
    let value = known.get(key);
    if (value === undefined) known.set(key, (value = step(i, j)));
    return value;
  };
}

const [work, library] = process.argv.slice(2);
const remember = library === "memostash" ? (step: Step): Step => memoize(step) : withMap;

function editDistance(from: string, to: string): number {
  const distance: Step = remember((i, j) => {
    if (i === 0 || j === 0) return i + j;
    const replaced = distance(i - 1, j - 1) + (from[i - 1] === to[j - 1] ? 0 : 1);
    return Math.min(replaced, distance(i - 1, j) + 1, distance(i, j - 1) + 1);
  });
  return distance(from.length, to.length);
}

/** On a first call, as a program meets it: frames are smaller once the code has been optimised. */
function deepest(): number {
  let reached = 0;
  const descend: Step = remember((level) => descend((reached = level) + 1, 0) + 1);
  assert.throws(() => descend(1, 0), RangeError);
  return reached;
}

if (work === "depth") {
  const depth = deepest();
  await sample(() => depth);
} else {
  const repeats = quick ? 3 : 30;
  const [from, to] = ["kitten ".repeat(repeats), "sitting ".repeat(repeats)];
  assert.equal(editDistance(from, to), 3 * repeats);
  await timePerCall(from.length * to.length, () => editDistance(from, to));
}
