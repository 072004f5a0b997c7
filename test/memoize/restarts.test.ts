import { expect } from "chai";
import { runProgram } from "./programs.js";
import { scratchDirectory } from "./stores.js";

/** Each function in `body` calls `ran` with its name. The answer is what `body` returns, and those names. */
const program = (body: string) => `
  const { diskStore, layeredStore, memoize, memoryStore } = require("memostash");
  const store = layeredStore([memoryStore(), diskStore({ dir: "cache" })]);
  const runs = [];
  const ran = (name, result) => (runs.push(name), result);
  (async () => { ${body} })().then((answer) => console.log(JSON.stringify({ answer, runs })));`;

describe("a memoized function in a new process", () => {
  it("answers from disk, with a promise where it returned one", () => {
    const dir = scratchDirectory();
    const source = program(`
      const calls = [
        memoize((query) => ran("sync", new Date(query.at)), store)({ at: 5 }),
        memoize(async () => ran("async", new Date(6)), store)(),
        memoize(() => ran("promise", Promise.resolve(new Date(7))), store)(),
        memoize(() => ran("async store", new Date(8)), store.layers[1].async)(),
      ];
      return [calls.map((call) => call instanceof Promise), (await Promise.all(calls)).map((date) => date.getTime())];`);
    const answer = [
      [false, true, true, true],
      [5, 6, 7, 8],
    ];
    expect(runProgram(source, dir).runs).to.have.length(4);
    expect(runProgram(source, dir)).to.eql({ answer, runs: [] });
  });

  it("runs again once it or its key was edited, unless version takes over", () => {
    const dir = scratchDirectory();
    const edition = (n: number) =>
      program(`return [
        memoize(function unnamed() { return ran("unnamed", ${n}); }, store)(),
        memoize(() => ran("named", ${n}), store, { name: "named" })(),
        memoize((a, b) => ran("key", a), store, { key: (...args) => args[${n - 1}] })(${n}, 1),
        memoize(function pinned() { return ran("pinned", ${n}); }, store, { version: 1 })(),
        memoize(() => ran("named and pinned", ${n}), store, { name: "both", version: 1 })(),
        memoize(function bumped() { return ran("bumped", 0); }, store, { version: ${n} })(),
      ];`);
    runProgram(edition(1), dir);
    expect(runProgram(edition(2), dir)).to.eql({
      answer: [2, 2, 2, 1, 1, 0],
      runs: ["unnamed", "named", "key", "bumped"],
    });
  });

  it("invalidates what an earlier process stored for another version or for a receiver", () => {
    const dir = scratchDirectory();
    const functions = (version: number) => `
      const named = memoize(() => 1, store, { name: "named", version: ${version} });
      const method = memoize(function (n) { return this.rate * n; }, store);`;
    expect(
      runProgram(program(`${functions(1)} named(); method.call({ rate: 2 }, 1); return store.size();`), dir).answer,
    ).to.equal(2);
    const invalidations = "named.cache.invalidate(); method.cache.invalidate(1); return store.size();";
    expect(runProgram(program(functions(2) + invalidations), dir).answer).to.equal(0);
  });
});
