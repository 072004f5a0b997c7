import { expect } from "chai";
import { defineType, diskStore, layeredStore, memoize, memoryStore, type CacheEvent } from "memostash";
import { calls, code, defineDependency, files, value } from "memostash/dependencies";
import sinon from "sinon";
import { expectRefusal, newDiskStore, scratchDirectory } from "../memoize/stores.js";
import { gate } from "./places.js";

describe("value()", () => {
  it("reads a type by the store's definition", () => {
    class Rate {
      readonly #percent: number;
      constructor(percent: number) {
        this.#percent = percent;
      }
      get percent() {
        return this.#percent;
      }
    }
    const rate = defineType({ name: "Rate", class: Rate, encode: (r) => r.percent, decode: (n) => new Rate(n) });
    let percent = 20;
    const store = diskStore({ dir: scratchDirectory(), classes: [rate] });
    const tax = memoize(() => percent, { store, dependsOn: [value(() => new Rate(percent))] });
    expect([tax(), tax.cache.has()]).to.eql([20, true]);
    percent = 21;
    expect(tax()).to.equal(21);
  });

  it("drops a result in every layer when the value differs as an argument would", () => {
    let config: unknown = { mode: "dev", ports: [1] };
    const store = layeredStore([memoryStore(), newDiskStore()]);
    const load = memoize(() => JSON.stringify(config), { store, dependsOn: [value(() => config)] });
    load();
    config = { ports: [1], mode: "dev" };
    expect(load.cache.has()).to.equal(true);
    config = { mode: "dev", ports: [2] };
    expect(load.cache.explain()).to.include({ reason: "dependency", message: "value(config) has changed." });
    expect(load()).to.include("[2]");
  });

  it("compares by identity what an argument would be", () => {
    let client = new WeakMap();
    const load = memoize(() => 1, { dependsOn: [value(() => client)] });
    expect([load(), load.cache.has()]).to.eql([1, true]);
    client = new WeakMap();
    expect(load.cache.has()).to.equal(false);
  });

  it("keeps a literal in its callback out of explanations", () => {
    let salt = 1;
    const load = memoize(() => 1, { dependsOn: [value(() => `hunter2${salt}`)] });
    load();
    salt++;
    expect(load.cache.explain().message).to.equal("value() has changed.");
  });

  it("stores nothing after a change during the load", () => {
    let mode = 1;
    const load = memoize(() => mode++, { dependsOn: [value(() => mode)] });
    load();
    mode = 1;
    expect(load.cache.has()).to.equal(false);
  });

  it("refuses parameters at once, and answers uncached if the callback throws or gives a promise", async () => {
    await expectRefusal(() => value(((id: number) => id) as never), "INVALID_ARGUMENT", "defineDependency");
    for (const read of [async () => 1, () => JSON.parse("")]) {
      const load = memoize(() => 1, { dependsOn: [value(read)], onEvent() {} });
      expect([load(), load()]).to.eql([1, 1]);
      expect(load.cache.stats()).to.include({ loads: 2, errors: 2 });
    }
  });
});

describe("code()", () => {
  const classOf = (text: string) => new Function(text)();

  it("drops a result when a function, a superclass or a method that a compiler has moved is edited", () => {
    const EDITED = [
      "return function minify() { return EDIT; }",
      "class Base { run() { return EDIT; } } return class minify extends Base {}",
      "function minify() {} minify.prototype.run = function () { return EDIT; }; return minify",
      "function minify() {} minify.run = function () { return EDIT; }; return minify",
    ];
    for (const text of EDITED) {
      const store = memoryStore();
      const build = (edit: string) =>
        memoize(() => 1, { store, name: "build", dependsOn: [code(gate, classOf(text.replace("EDIT", edit)))] });
      build("1")();
      expect(build("1").cache.has(), text).to.equal(true);
      expect(build("2").cache.explain().message, text).to.equal("The code of minify has changed.");
    }
  });

  it("reads through a memoized function, and still counts the function's own source", () => {
    const store = newDiskStore();
    const build = (own: string, helper: string) =>
      memoize(classOf(`return () => ${own}`), {
        store,
        name: "build",
        dependsOn: [code(memoize(classOf(`return () => ${helper}`)))],
      });
    build("1", "1")();
    expect([build("1", "1"), build("1", "2"), build("2", "1")].map((one) => one.cache.has())).to.eql([
      true,
      false,
      false,
    ]);
  });

  it("refuses what has no source", async () => {
    for (const given of [[], ["minify"], [gate.bind(undefined)]]) {
      await expectRefusal(() => code(...(given as never[])), "INVALID_ARGUMENT", "give the original");
    }
  });
});

describe("defineDependency", () => {
  const revisions = [0, 0];
  const revision = defineDependency({
    name: "The row's revision",
    snapshot: async (id: number) => ({ id, seen: revisions[id] }),
    changed: async ({ id, seen }) => seen !== revisions[id],
  });

  it("checks a state of the user's own at each hit, also for an outer result", async () => {
    const store = newDiskStore();
    const row = memoize(async (id: number) => revisions[id], { store, name: "row", dependsOn: [revision] });
    const table = memoize(async () => Promise.all([row(0), row(1)]), { store, dependsOn: [calls()] });
    const [first, second] = await table();
    await table();
    revisions[1]!++;
    expect(await table()).to.eql([first, second! + 1]);
    expect([row.cache.stats().loads, table.cache.stats().loads]).to.eql([3, 2]);
  });

  it("shares a load, but not with a caller who came after a change that takes time to see", async () => {
    const held = gate();
    const row = memoize(async (id: number) => [revisions[id], await held.pass()][0], { dependsOn: [revision] });
    const first = row(0);
    await held.reached;
    revisions[0]!++;
    const late = [row(0), row(0)];
    held.open();
    expect(await Promise.all([first, ...late])).to.eql([revisions[0]! - 1, revisions[0], revisions[0]]);
    expect(row.cache.stats().loads).to.equal(2);
  });

  it("tells a sync function that it cannot wait, and serves it once it is async", async () => {
    const messages: string[] = [];
    const onEvent = (event: CacheEvent) => event.type === "error" && messages.push(String(event.error));
    const row = memoize((id: number) => id, { dependsOn: [revision], onEvent });
    expect([row(0), row(0), row.cache.stats().loads]).to.eql([0, 0, 2]);
    expect(messages[0]).to.include("use an async function");
    const fixed = memoize(async (id: number) => id, { dependsOn: [revision] });
    expect([await fixed(0), await fixed(0), fixed.cache.stats().loads]).to.eql([0, 0, 1]);
  });

  it("takes only false for no change, and needs all three of its parts", async () => {
    const forgetful = defineDependency({ name: "it", snapshot() {}, changed: (() => {}) as never });
    const load = memoize(() => 1, { dependsOn: [forgetful] });
    expect([load(), load.cache.has()]).to.eql([1, false]);
    await expectRefusal(() => defineDependency({ name: "it" } as never), "INVALID_OPTION", "snapshot(...args)");
  });
});

describe("dependsOn", () => {
  afterEach(() => sinon.restore());

  it("refuses what is no list of dependencies", async () => {
    for (const dependsOn of [calls(), ["a.txt"], [calls]]) {
      await expectRefusal(() => memoize(() => 1, { dependsOn } as never), "INVALID_OPTION", "memostash/dependencies");
    }
  });

  it("holds for a result that was set, from then on", () => {
    let mode = 1;
    const load = memoize(() => mode, { dependsOn: [value(() => mode), calls()] });
    expect([load.cache.set([], 7), load(), mode++, load()]).to.eql([true, 7, 1, 2]);
  });

  it("keeps its results from a function that would not check them", () => {
    const store = newDiskStore();
    const build = (options = {}) => memoize(() => 1, { store, name: "build", version: "1", ...options });
    build({ dependsOn: [value(() => 1)] })();
    expect([build().cache.has(), build({ dependsOn: [calls()] }).cache.has()]).to.eql([false, false]);
  });

  it("says what a host lacks, and uses the global AsyncLocalStorage of one that has it", async () => {
    const { AsyncLocalStorage } = process.getBuiltinModule("node:async_hooks");
    sinon.stub(process, "getBuiltinModule").returns(undefined);
    await expectRefusal(() => calls(), "UNSUPPORTED", "needs AsyncLocalStorage");
    await expectRefusal(() => files("a.txt"), "UNSUPPORTED", "needs node:fs");
    sinon.define(globalThis, "AsyncLocalStorage", AsyncLocalStorage);
    expect(calls().name).to.equal("calls()");
  });
});
