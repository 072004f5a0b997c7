import { expect } from "chai";
import fs from "node:fs";
import { join } from "node:path";
import sinon from "sinon";
import { diskStore, KEY_MISSING, layeredStore, memoize, memoryStore } from "memostash";
import { bookkeeping, bytesOf, entryFiles, namesIn, IN_MEMORY, withDirectory } from "./rig/directory.js";
import { callsOf, fullDisk, intercepting, intrudingAt } from "./rig/file-calls.js";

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

  describe("whose unread end is lost", () => {
    const zero = (path, from) => fs.writeFileSync(path, fs.readFileSync(path).fill(0, from));
    const losses = {
      "cut within a record": (path, from) => fs.truncateSync(path, from + 10),
      zeroed: zero,
      "zeroed, on a disk that takes no more": zero,
      "cut at the last record read": (path, from) => fs.truncateSync(path, from),
      "cut between two lines": (path, from) => fs.truncateSync(path, from + 1),
      "cut, and written on": (path, from) => (fs.truncateSync(path, from), other.remove("x")),
      "cut, and written on by a newcomer": (path, from) => (
        fs.truncateSync(path, from),
        diskStore({ dir }).remove("x")
      ),
      "cut after the next segment was begun": (path, from) => (
        fillSegments(1),
        other.remove("x"),
        fs.truncateSync(path, from)
      ),
    };
    for (const [loss, cause] of Object.entries(losses)) {
      it(`makes every memory layer forget, and go on from there (${loss})`, async () => {
        const second = layeredStore([memoryStore(), diskStore({ dir }).async]);
        layered.set("k", 1);
        await second.get("k");
        heldInMemory();
        await second.get("k");
        const [path] = segments();
        const read = bytesOf([path]);
        other.remove("k");
        cause(path, read);
        expect(await intercepting((call) => loss.includes("no more") && fullDisk(call), heldInMemory)).to.deep.equal(
          [],
        );
        expect(await second.get("k")).to.equal(KEY_MISSING);
        heldInMemory();
        layered.set("later", 2);
        layered.set("removed", 3);
        other.remove("removed");
        expect(heldInMemory()).to.deep.equal(["later"]);
      });
    }

    it("is not assumed of a record that is still being written", async () => {
      layered.set("k", 1);
      heldInMemory();
      const [path] = segments();
      const read = bytesOf([path]);
      other.remove("x");
      const rest = [fs.readFileSync(path).subarray(read + 10)];
      fs.truncateSync(path, read + 10);
      // Its writer has yet to note the new length.
      fs.utimesSync(bookkeeping(dir, "journal"), new Date(), new Date());
      const finishFirst = ({ name }) =>
        void (name === "write" && rest.length > 0 && fs.appendFileSync(path, rest.pop()));
      expect(await intercepting(finishFirst, heldInMemory)).to.deep.equal(["k"]);
      expect(rest).to.deep.equal([]);
    });
  });

  it("loses no record of a burst that spans segments", async () => {
    const keys = Array.from({ length: 100 }, (_, n) => `${n}`.padEnd(100 + 20 * n, "x"));
    for (const key of ["kept", ...keys]) layered.set(key, 1);
    const writer = diskStore({ dir }).async;
    await Promise.all(keys.map((key) => writer.set(key, 2)));
    expect(heldInMemory()).to.deep.equal(["kept"]);
  });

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
