// A hit in memory takes a shortcut unless someone listens, so a listener shows what the long way would have done.
import { expect } from "chai";
import fc from "fast-check";
import { memoize, memoryStore } from "memostash";
import sinon from "sinon";

describe("a listener that calls the function while its result is being stored", () => {
  it("has a hit in memory", async () => {
    const again: Promise<number>[] = [];
    const store = memoryStore({ onEvent: ({ type }) => type === "set" && again.push(double(1)) });
    const double = memoize(async (n: number) => 2 * n, store);
    expect([await double(1), await again[0]]).to.deep.equal([2, 2]);
    expect(double.cache.stats()).to.include({ hits: 1, misses: 1 });
  });
});

const { signal } = new AbortController();
const ARGUMENTS = [
  [],
  [undefined],
  [0],
  [-0],
  [NaN],
  [0, 0],
  [[0]],
  [{}],
  [{ signal }],
  [0, signal],
  [AbortSignal.abort()],
];

const setups = fc.record({
  store: fc.constantFrom({}, { maxN: 2 }, { maxN: 2, evict: "fifo" }, { clone: true }, { maxAge: 2 }),
  options: fc.constantFrom({}, { maxAge: 2 }, { key: (first) => first }, { async: true }, { scope: "instance" }),
  promises: fc.boolean(),
  versions: fc.constantFrom([1, 1], [1, 2]),
});
const steps = fc.record({
  verb: fc.constantFrom("call", "call", "call", "call", "has", "set", "invalidate", "tick"),
  namesake: fc.nat(1),
  args: fc.oneof(fc.constant([0]), fc.constantFrom<unknown[]>(...ARGUMENTS)),
});

describe("listening to a function in memory", () => {
  afterEach(() => sinon.restore());

  async function play(setup, script, onEvent) {
    const store = memoryStore(setup.store);
    const receiver = {};
    let runs = 0;
    const load = () => (setup.promises ? Promise.resolve(new Set([++runs])) : new Set([++runs]));
    const functions = setup.versions.map((version) =>
      memoize(load, store, { ...setup.options, name: "f", version, onEvent }),
    );
    const results: unknown[] = [];
    const seen: unknown[] = [];
    for (const { verb, namesake, args } of script) {
      const fn = functions[namesake];
      if (verb === "tick") sinon.clock.tick(1);
      else if (verb === "set") seen.push(fn.cache.set(args, "given"));
      else if (verb !== "call") seen.push(fn.cache[verb](...args));
      else {
        const answer = fn.apply(receiver, args);
        const result = await Promise.resolve(answer).catch(({ name }) => name);
        results.push(result);
        seen.push([answer instanceof Promise, result, results.indexOf(result)]);
      }
    }
    return [seen, store.stats(), functions.map((fn) => fn.cache.stats())];
  }

  it("changes no answer, eviction or count", async () => {
    sinon.useFakeTimers({ toFake: ["Date"] });
    await fc.assert(
      fc.asyncProperty(setups, fc.array(steps, { minLength: 30, maxLength: 30 }), async (setup, script) => {
        expect(await play(setup, script, undefined)).to.deep.equal(await play(setup, script, () => {}));
      }),
      { seed: 1, numRuns: 100 },
    );
  });

  it("is not needed to learn from a hit that the function returns promises", () => {
    const store = memoryStore();
    const [first, second] = [0, 1].map(() => memoize((n: number) => Promise.resolve(n), store, { name: "f" }));
    return first!(1).then(() => {
      expect(second!.cache.has(1)).to.equal(true);
      void second!(1);
      second!.cache.set([2], 2);
      expect(second!(2)).to.be.instanceOf(Promise);
    });
  });
});
