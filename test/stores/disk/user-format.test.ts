import { expect } from "chai";
import fs from "node:fs";
import sinon from "sinon";
import { diskStore, KEY_MISSING, memoize } from "memostash";
import { bookkeeping, entryFiles, namesIn, withDirectory } from "./rig/directory.js";
import { failureOf, intrudingAt } from "./rig/file-calls.js";
import { JSON_FILES } from "./rig/values.js";

const TEXT_FILES = {
  readFn: (path) => fs.readFileSync(path, "utf8"),
  writeFn: (value, path) => fs.writeFileSync(path, value),
};

describe("a disk store with readFn and writeFn", () => {
  let dir;
  afterEach(() => sinon.restore());
  withDirectory((path) => (dir = path));

  it("keeps exactly what writeFn wrote, and gives both functions paths with the extension", () => {
    const [readFn, writeFn] = [sinon.spy(JSON_FILES.readFn), sinon.spy(JSON_FILES.writeFn)];
    const store = diskStore({ dir, extension: ".json", readFn, writeFn });
    store.set("k", { a: 1 }, { maxAge: "1h", tags: ["t"] });
    expect(store.get("k")).to.deep.equal({ a: 1 });
    expect(entryFiles(dir).map(TEXT_FILES.readFn)).to.deep.equal(['{"a":1}']);
    for (const path of [writeFn.args[0][1], readFn.args[0][0]]) expect(path).to.match(/\.json$/);
  });

  it("keeps expiry and tags, also when reopened", () => {
    const clock = sinon.useFakeTimers({ toFake: ["Date"], now: Date.now() });
    const writer = diskStore({ dir, ...JSON_FILES });
    writer.set("brief", 1, { maxAge: "1s" });
    writer.set("tagged", 2, { tags: ["t"] });
    writer.set("plain", 3);
    const store = diskStore({ dir, ...JSON_FILES });
    expect(store.size()).to.equal(3);
    clock.tick(1000);
    store.invalidateTags("t");
    expect(["brief", "tagged", "plain"].map((key) => store.get(key))).to.deep.equal([KEY_MISSING, KEY_MISSING, 3]);
    expect([entryFiles(dir).length, namesIn(bookkeeping(dir, "headers", "json")).length]).to.deep.equal([1, 1]);
  });

  it("passes on writeFn's error, keeps the old value, and leaves no half-written file", async () => {
    diskStore({ dir, ...TEXT_FILES }).set("k", "old");
    const failure = new Error("half-way");
    const writeFn = (_, path) => {
      fs.writeFileSync(path, "ne");
      throw failure;
    };
    const store = diskStore({ dir, ...TEXT_FILES, writeFn });
    expect(await failureOf(() => store.set("k", "new"))).to.equal(failure);
    expect(store.get("k")).to.equal("old");
    expect(namesIn(bookkeeping(dir, "work"))).to.deep.equal([]);
  });

  it("says so if writeFn writes no file", () => {
    expect(() => diskStore({ dir, readFn() {}, writeFn() {} }).set("k", 1)).to.throw("writeFn left no file");
  });

  it("misses, and reports it, if readFn throws", () => {
    const errors = [];
    const onEvent = (event) => event.type === "error" && errors.push(event.error);
    const store = diskStore({ dir, ...JSON_FILES, writeFn: TEXT_FILES.writeFn, onEvent });
    store.set("k", "not JSON");
    expect(store.get("k")).to.equal(KEY_MISSING);
    expect(errors.map((error) => error.name)).to.deep.equal(["SyntaxError"]);
  });

  it("awaits async functions through .async, and refuses them in a sync call", async () => {
    const readFn = (path) => fs.promises.readFile(path, "utf8");
    const store = diskStore({ dir, readFn, writeFn: async (value, path) => TEXT_FILES.writeFn(value, path) });
    await store.async.set("k", "text");
    expect(await store.async.get("k")).to.equal("text");
    expect(() => store.set("k", "other"))
      .to.throw(".async")
      .with.property("code", "ASYNC_STORE");
  });

  it("lets readFn use another disk store during a burst of reads", async () => {
    const inner = diskStore({ dir: `${dir}/inner` }).async;
    const store = diskStore({ dir, ...TEXT_FILES, readFn: (path) => inner.get(TEXT_FILES.readFn(path)) }).async;
    await Promise.all([inner.set("there", 1), store.set("k", "there")]);
    expect(await Promise.all(Array.from({ length: 50 }, () => store.get("k")))).to.deep.equal(Array(50).fill(1));
  });

  it("lists and clears a file that is empty, or that looks like one of our own", () => {
    const store = diskStore({ dir, ...TEXT_FILES });
    const echo = memoize((text) => text, store, { name: "echo" });
    for (const text of ["", "MSTH is how this long enough text begins"]) echo(text);
    expect(store.size()).to.equal(2);
    echo.cache.clear();
    expect(entryFiles(dir)).to.deep.equal([]);
  });

  it("gives a read the old value, the new one or a miss at any point of a write, and keeps the new one", async () => {
    const [writer, reader] = [diskStore({ dir, ...TEXT_FILES }), diskStore({ dir, ...TEXT_FILES })];
    for (let n = 1, reached = true; reached; n++) {
      writer.set("k", "old");
      const look = () => {
        expect(reader.get("k")).to.be.oneOf(["old", "newer", KEY_MISSING]);
        reader.prune();
      };
      reached = await intrudingAt(n, look, () => writer.async.set("k", "newer"));
      expect(reader.get("k"), `call ${n}`).to.equal("newer");
    }
  });

  it("misses if the file is replaced while readFn reads it in two steps", () => {
    const writer = diskStore({ dir, ...TEXT_FILES });
    writer.set("k", "aa");
    const readFn = (path) => {
      const first = TEXT_FILES.readFn(path)[0];
      // Twice, which on ext4 brings back the first inode number.
      for (const value of ["bb", "cc"]) writer.set("k", value);
      return first + TEXT_FILES.readFn(path)[1];
    };
    expect(diskStore({ dir, ...TEXT_FILES, readFn }).get("k")).to.equal(KEY_MISSING);
  });
});
