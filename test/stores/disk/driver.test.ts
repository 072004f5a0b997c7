import { expect } from "chai";
import fs from "node:fs";
import sinon from "sinon";
import { diskStore } from "memostash";
import { engineOf } from "../../../src/stores/contract/facade.js";
import { IN_MEMORY, withDirectory } from "./rig/directory.js";
import { callsOf } from "./rig/file-calls.js";
import { FORMATS } from "./rig/values.js";

describe("what a disk store does for memoized functions and layers", () => {
  let dir, clock;
  withDirectory((path) => {
    dir = path;
    clock = sinon.useFakeTimers({ toFake: ["Date"], now: Date.now() });
  }, IN_MEMORY);
  afterEach(() => clock.restore());

  const driverOf = (store) => engineOf(store).driver;

  for (const [format, options] of Object.entries(FORMATS)) {
    it(`keeps the notes of a result (${format})`, () => {
      const notes = { files: Array.from({ length: 200 }, (_, n) => [`ü/${n}\n`, n, null]) };
      const stamp = { name: "f", version: "1", promised: false, freshFor: Infinity, notes };
      const entry = { value: 1, writtenAt: Date.now(), expiresAt: Infinity, tags: [], stamp };
      engineOf(diskStore({ dir, ...options })).write("k", entry);
      const reopened = diskStore({ dir, ...options });
      expect([reopened.prune(), engineOf(reopened).read("k")]).to.deep.equal([0, entry]);
    });
  }

  it("tells an expired entry from none, and leaves it", () => {
    const store = diskStore({ dir });
    store.set("live", 1);
    store.set("expired", 1, { maxAge: "1s" });
    clock.tick(1000);
    const held = ["live", "never", "expired", "expired"].map((key) => driverOf(store).holdsExpired(key));
    expect(held).to.deep.equal([false, false, true, true]);
  });

  it("knows a pinned tag in every process until it is destroyed", () => {
    const [store, other] = [diskStore({ dir }), diskStore({ dir })];
    expect(engineOf(other).knowsTag("t")).to.equal(false);
    engineOf(store).pinTag("t");
    store.invalidateTags("t");
    store.reset();
    store.prune();
    expect([engineOf(other).knowsTag("t"), other.keys()]).to.deep.equal([true, []]);
    other.destroy();
    expect(fs.existsSync(dir)).to.equal(false);
  });

  it("only looks, for each of many tags that no entry has", async () => {
    const store = diskStore({ dir });
    const calls = await callsOf(() => store.invalidateTags("a", "b", "c"));
    const onTags = calls.filter(({ args }) => String(args[0]).includes("tags"));
    expect(onTags.map(({ name }) => name)).to.deep.equal(["stat", "stat", "stat"]);
  });

  it("says that a poll is due after 250 ms, when the clock is set back, and while one is under way", async () => {
    const driver = driverOf(diskStore({ dir }).async).sharing;
    const polled = driver.poll();
    expect(driver.pollIsDue(Date.now())).to.equal(true);
    await polled;
    const due = [0, 249, 250, -250].map((later) => driver.pollIsDue(Date.now() + later));
    expect(due).to.deep.equal([false, false, true, true]);
  });

  it("reports a value that is too large to keep", () => {
    const errors = [];
    const store = diskStore({ dir, maxSize: 1000, onEvent: ({ error }) => error && errors.push(error.code) });
    expect([store.set("k", "x".repeat(1000)), errors]).to.deep.equal([false, ["UNSTORABLE_VALUE"]]);
  });
});
