import { expect } from "chai";
import fs from "node:fs";
import { join } from "node:path";
import sinon from "sinon";
import { diskStore, KEY_MISSING, layeredStore, memoize, memoryStore } from "memostash";
import { bookkeeping, bytesOf, entryFiles, namesIn, IN_MEMORY, withDirectory } from "./rig/directory.js";
import { callsOf, intercepting, intrudingAt } from "./rig/file-calls.js";

describe("the journal of a disk store", function () {
  this.timeout(60_000);
  let dir, clock, memory, layered, other;
  withDirectory((path) => {
    dir = path;
    clock = sinon.useFakeTimers({ toFake: ["Date"], now: Date.now() });
    memory = memoryStore();
    layered = layeredStore([memory, diskStore({ dir, onEvent() {} })]);
    other = diskStore({ dir, maxN: 100 });
  }, IN_MEMORY);
  afterEach(() => clock.restore());

  const segments = () =>
    namesIn(bookkeeping(dir, "journal"))
      .sort((a, b) => Number(a) - Number(b))
      .map((name) => join(bookkeeping(dir, "journal"), name));

  /** Each removal takes two records. */
  function fillSegments(count: number) {
    for (let n = 0; n < 4 * count; n++) other.remove("x".repeat(8192));
  }

  function heldInMemory() {
    clock.tick(1000);
    layered.exists("anything");
    return memory.keys();
  }

  it("carries every change across the end of a segment, and no more than those", () => {
    const keys = Array.from({ length: 60 }, (_, n) => `${n}`.padEnd(2000 + 37 * n, "é"));
    for (const key of keys) {
      layered.set(key, 1);
      heldInMemory();
    }
    const first = segments().at(-1);
    while (keys.length > 0) {
      other.remove(keys.pop());
      expect(heldInMemory().length).to.equal(keys.length);
    }
    expect(segments()).not.to.include(first);
  });

  it("stays within a few segments in a small store", () => {
    fillSegments(20);
    expect(segments()).to.have.length(3);
    expect(bytesOf(segments())).to.be.below(250_000);
  });

  it("loses no record when another writer ends the segment in the middle of an append", async () => {
    const writer = diskStore({ dir }).async;
    layered.set("kept", 1);
    for (let n = 1, reached = true; reached; n++) {
      layered.set("k", 1);
      heldInMemory();
      const intrude = () => (fillSegments(1), heldInMemory(), layered.get("k"));
      reached = await intrudingAt(n, intrude, () => writer.remove("k"));
      expect(heldInMemory(), `call ${n}`).to.deep.equal(["kept"]);
    }
  });

  const gaps = {
    "falls behind by more than is kept": () => (other.remove("k"), fillSegments(5)),
    "finds a record torn": () => (
      fs.rmSync(entryFiles(dir)[0]),
      fs.appendFileSync(segments()[0], '\n{"change":{"ke'),
      other.remove("x")
    ),
    "finds records altered": () => {
      other.remove("k");
      fs.writeFileSync(segments()[0], fs.readFileSync(segments()[0], "utf8").replaceAll('"key":"k"', '"key":"j"'));
    },
    "finds the directory gone": () => fs.rmSync(dir, { recursive: true }),
    "finds the directory made anew": () => (fs.rmSync(dir, { recursive: true }), other.remove("x".repeat(500))),
  };
  for (const [gap, cause] of Object.entries(gaps)) {
    it(`makes a memory layer forget everything if it ${gap}, and go on from there`, () => {
      layered.set("k", 1);
      cause();
      clock.tick(1000);
      expect(layered.get("k")).to.equal(KEY_MISSING);
      layered.set("later", 2);
      expect(heldInMemory()).to.deep.equal(["later"]);
    });
  }

  it("makes a memory layer forget what it read from a directory that was filled and destroyed between two looks", () => {
    layered.get("k");
    other.set("k", 1);
    expect(layered.get("k")).to.equal(1);
    other.destroy();
    expect(heldInMemory()).to.deep.equal([]);
  });

  it("makes a memory layer forget what it took in while the journal could not be read", async () => {
    other.set("k", 1);
    await intercepting(
      ({ args }) => String(args[0]).includes("journal") && "EIO",
      () => layered.get("k"),
    );
    expect(memory.keys()).to.deep.equal(["k"]);
    other.remove("k");
    expect(heldInMemory()).to.deep.equal([]);
  });

  it("does not store a result whose invalidation may have been in a gap", () => {
    const f = memoize(() => (fillSegments(5), "old"), diskStore({ dir }), { name: "f" });
    expect([f(), f.cache.has()]).to.deep.equal(["old", false]);
  });

  it("lets a pruner that fell behind count again", () => {
    const store = diskStore({ dir, maxN: 5, pruneRate: 1 });
    store.set("first", 0);
    for (let n = 0; n < 20; n++) other.set(`k${n}`, n);
    fillSegments(5);
    store.set("last", 0);
    expect(store.size()).to.equal(5);
  });

  it("keeps a pruner's count right when a key is written again before its removal is told", async () => {
    const store = diskStore({ dir, maxN: 2, pruneRate: 1 });
    for (let n = 1, reached = true; reached; n++) {
      store.set("k", 0);
      reached = await intrudingAt(
        n,
        () => store.set("k", 1),
        () => other.async.remove("k"),
      );
      store.set("a", 0);
      store.set("b", 0);
      expect(store.size(), `call ${n}`).to.be.at.most(2);
    }
  });

  it("does not name every entry of a large reset, and others still count right", () => {
    const store = diskStore({ dir, maxN: 1000, maxSize: "1MB", pruneRate: 1 });
    for (let n = 0; n < 1000; n++) store.set(`k${n}`, n);
    store.set("mine", 0);
    const writtenTo = segments().at(-1);
    const before = bytesOf([writtenTo]);
    other.reset();
    expect(bytesOf(segments().slice(segments().indexOf(writtenTo))) - before).to.be.below(1000);
    for (let n = 0; n < 10; n++) store.set(`k${n}`, n);
    expect(store.size()).to.equal(10);
  });

  it("is not read on every hit in a memory layer", async () => {
    layered.set("k", 1);
    layered.get("k");
    expect(await callsOf(() => layered.get("k"))).to.deep.equal([]);
  });
});
