import { expect } from "chai";
import assert from "node:assert/strict";
import fs from "node:fs";
import { fileURLToPath } from "node:url";
import sinon from "sinon";
import { diskStore, KEY_MISSING, layeredStore, memoize, memoryStore } from "memostash";
import { bookkeeping, withDirectory } from "./rig/directory.js";
import { Money, VALUES } from "./rig/fixture-values.js";
import { JSON_FILES } from "./rig/values.js";

const FIXTURE = fileURLToPath(new URL("../../fixtures/disk-v1", import.meta.url));
const WRITTEN_AT = Date.UTC(2026, 0, 1);
const HOUR = 3_600_000;

describe("a directory in version 1 of the disk format", () => {
  let dir, now, store;
  withDirectory((path) => {
    fs.cpSync(FIXTURE, (dir = path), { recursive: true });
    // Not a fake clock, whose dates are of another class.
    now = sinon.stub(Date, "now").returns(WRITTEN_AT + HOUR / 2);
    store = diskStore({ dir, classes: [Money] });
  });
  afterEach(() => now.restore());

  it("gives back values of every type, also after a prune", () => {
    expect(store.prune()).to.equal(0);
    for (const [key, value] of Object.entries(VALUES)) assert.deepEqual(store.get(key), value, key);
    expect(store.keys()).to.include.members(Object.keys(VALUES));
  });

  it("keeps its tags", () => {
    expect([store.get("red"), store.get("red and round"), store.get("round")]).to.deep.equal([1, 2, 3]);
    store.invalidateTags("red");
    expect([store.get("red"), store.get("red and round"), store.get("round")]).to.deep.equal([
      KEY_MISSING,
      KEY_MISSING,
      3,
    ]);
  });

  it("keeps its lifetimes and its order of writing", () => {
    expect(diskStore({ dir, evict: "fifo" }).evict(3)).to.deep.equal(Object.keys(VALUES).slice(0, 3));
    expect(store.get("for an hour")).to.equal("soon gone");
    now.returns(WRITTEN_AT + HOUR);
    expect(store.get("for an hour")).to.equal(KEY_MISSING);
  });

  it("answers a named function without running it", async () => {
    const area = memoize((..._args) => "ran", store, { name: "area", version: "1" });
    expect([area(3, 4), area({ radius: 1, unit: "m" }), area(4, 3)]).to.deep.equal([12, Math.PI, "ran"]);
    const user = memoize(async (_id) => "ran", store, { name: "user", version: "1" });
    expect(await user("u1")).to.deep.equal({ id: "u1", joined: new Date(0) });
    store.invalidateTags("users");
    expect(await user("u1")).to.equal("ran");
  });

  it("gives back an entry in the user's format, with its tag", () => {
    const json = diskStore({ dir, ...JSON_FILES });
    expect([json.keys(), json.get("config")]).to.deep.equal([["config"], { retries: 3 }]);
    json.invalidateTags("settings");
    expect(json.get("config")).to.equal(KEY_MISSING);
  });

  it("has a journal that a memory layer can follow", () => {
    const memory = memoryStore();
    const layered = layeredStore([memory, diskStore({ dir: `${dir}/follower` })]);
    layered.get("anything");
    for (const key of ["red", "never written"]) memory.set(key, 0);
    fs.cpSync(bookkeeping(dir, "journal"), bookkeeping(`${dir}/follower`, "journal"), { recursive: true });
    now.returns(WRITTEN_AT + HOUR);
    expect([layered.get("red"), layered.get("never written")]).to.deep.equal([KEY_MISSING, 0]);
  });
});
