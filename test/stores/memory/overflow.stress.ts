import { expect } from "chai";
import { memoize, memoryStore } from "memostash";
import { catchWarnings, useFakeClock } from "../fixtures.js";

const MAX_N = 4;
const HOUR = 3_600_000;
/** So many runs in a row without an overflow show that the stack has room for all of a call. */
const CALM_RUNS = 16;

/** Calls `act` with `padding` as its arguments, each of which takes a word of the stack. False if that overflows. */
function fitsAbove(padding: number[], act: () => unknown): boolean {
  try {
    Reflect.apply(act, undefined, padding);
    return true;
  } catch (error) {
    if (error instanceof RangeError) return false;
    throw error;
  }
}

function paddingThatFillsTheStack(): number[] {
  const nothing = () => {};
  nothing();
  let words = 0;
  for (let step = 2 ** 19; step >= 1; step /= 2) if (fitsAbove(Array(words + step).fill(0), nothing)) words += step;
  return Array(words).fill(0);
}

/** Adds the numbers from the last multiple of 10 up to `n`. So `sum(101)` stores two results, at different depths. */
const plainSum = (n, recur = plainSum) => (n % 10 === 0 ? n : n + recur(n - 1));

const FILLERS = [10, 20, 30, 40];
const KNOWN = [...FILLERS, 100, 101, 900];
const LATER = [200, 210, 220, 230, 240];

describe("a memory store whose write is ended by a stack overflow", () => {
  const clock = useFakeClock();
  catchWarnings();

  function newSubject(argsOf, { evict = "lru", ...options }, fillers) {
    const store = memoryStore({ maxN: MAX_N, evict });
    const memoized = memoize((n) => plainSum(n, sum), store, options);
    const { cache } = memoized;
    const sum = (n) => memoized(...argsOf(n));
    for (const n of fillers) {
      sum(n);
      clock.tick(1);
    }
    const has = (n) => cache.has(...argsOf(n));
    return { store, cache, sum, has, keyOf: (n) => cache.key(...argsOf(n)), evict, ...options };
  }

  function expectWhole({ store, cache, sum, has, keyOf, evict }) {
    expect(store.size()).to.be.at.most(MAX_N).and.equal(store.keys().length);
    expect(store.keys()).to.have.members(KNOWN.filter(has).map(keyOf));
    expect(KNOWN.map(sum)).to.eql(KNOWN.map((n) => plainSum(n)));

    expect(LATER.map(sum)).to.eql(LATER);
    expect([store.size(), store.keys().length]).to.eql([MAX_N, MAX_N]);
    if (evict !== "tinylfu") expect(store.keys()).to.eql(LATER.slice(1).map(keyOf));
    cache.clear();
    expect([store.size(), store.keys()]).to.eql([0, []]);
  }

  /** Each of these may be the first to meet what the overflow has left. */
  const NEXT_STEPS = {
    list: ({ store, has }) => expect(store.keys()).to.have.length(KNOWN.filter(has).length),
    read({ sum, has }) {
      for (const n of KNOWN.filter(has)) expect(sum(n)).to.equal(plainSum(n));
    },
    write: ({ sum, has }) => expect([sum(900), has(900)]).to.eql([900, true]),
    removeByString({ store, has, keyOf }) {
      for (const n of KNOWN) store.remove(keyOf(n));
      expect([KNOWN.filter(has), store.size()]).to.eql([[], 0]);
    },
    removeAll({ store, has, tags, maxAge }) {
      if (tags) store.invalidateTags("t");
      else if (maxAge) clock.tick(HOUR);
      else store.reset();
      expect([store.size(), KNOWN.filter(has)]).to.eql([0, []]);
    },
  };

  /** Gives a recursion no stack, and then a word more each time until it has enough. */
  function overflowAtEveryDepth(create) {
    let subject = create();
    const recurse = () => subject.sum(101);
    // To compile a function takes far more stack than to run it.
    recurse();
    let overflows = 0;
    for (let padding = paddingThatFillsTheStack(), calm = 0; calm < CALM_RUNS; padding.pop(), calm++) {
      for (const nextStep of Object.values(NEXT_STEPS)) {
        subject = create();
        const hasAnswered = fitsAbove(padding, recurse);
        // A write that fails is counted, and the caller still gets the result.
        const { errors } = subject.cache.stats();
        if (!hasAnswered || errors > 0) [overflows, calm] = [overflows + 1, 0];
        nextStep(subject);
        expectWhole(subject);
        expect(subject.cache.stats().errors, "errors with stack to spare").to.equal(errors);
      }
    }
    expect(overflows).to.be.above(0);
  }

  for (const [keys, argsOf] of Object.entries({
    "one token": (n) => [n],
    pairs: (n) => [n, 1],
    lists: (n) => [n, "a", n % 20],
  })) {
    for (const [kind, options] of Object.entries({
      "no options": {},
      maxAge: { maxAge: HOUR },
      "tags, maxAge and fifo": { tags: ["t", "u"], maxAge: HOUR, evict: "fifo" },
      "tags and tinylfu": { tags: ["t"], evict: "tinylfu" },
    })) {
      it(`is whole afterwards, empty or full, with keys of ${keys} and ${kind}`, () => {
        for (const fillers of [[], FILLERS]) overflowAtEveryDepth(() => newSubject(argsOf, options, fillers));
      });
    }
  }
});
