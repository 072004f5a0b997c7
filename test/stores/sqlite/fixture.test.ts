// fixtures/v1.db.gz stands for users' caches: never write it anew, add another.
import { expect } from "chai";
import assert from "node:assert/strict";
import fs from "node:fs";
import { gunzipSync } from "node:zlib";
import sinon from "sinon";
import { KEY_MISSING, memoize } from "memostash";
import { Money, VALUES } from "../disk/rig/fixture-values.js";
import { withFile } from "./rig/file.js";
import { open, query } from "./rig/open.js";

const WRITTEN_AT = Date.UTC(2026, 0, 1);

describe("a file in version 1 of the SQLite format", () => {
  let path, now, store;
  withFile((file) => {
    fs.writeFileSync((path = file), gunzipSync(fs.readFileSync(new URL("fixtures/v1.db.gz", import.meta.url))));
    now = sinon.stub(Date, "now").returns(WRITTEN_AT + 1000);
    store = open(path, { classes: [Money], evict: "fifo" });
  });
  afterEach(() => now.restore());

  it("gives back values of every type, and a function's results", () => {
    expect(store.prune()).to.equal(0);
    for (const [key, value] of Object.entries(VALUES)) assert.deepEqual(store.get(key), value, key);
    expect(memoize((..._sides) => "ran", store, { name: "area", version: "1" })(3, 4)).to.equal(12);
  });

  it("keeps its tags, its lifetimes and its order of writing", () => {
    expect([store.get("é\0"), store.get("for a minute")]).to.eql([1, 2]);
    store.invalidateTags("ü");
    now.returns(WRITTEN_AT + 60_000);
    expect([store.get("é\0"), store.get("for a minute")]).to.eql([KEY_MISSING, KEY_MISSING]);
    expect(store.evict(3)).to.eql(Object.keys(VALUES).slice(0, 3));
  });

  it("has the same tables as a new one, so that older releases can share that", () => {
    const schemaOf = (file) => query(file, "SELECT sql FROM sqlite_master ORDER BY name");
    open(`${path}.new`);
    expect(schemaOf(`${path}.new`)).to.eql(schemaOf(path));
  });
});
