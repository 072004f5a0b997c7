import { expect } from "chai";
import fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import sinon from "sinon";
import { diskStore, KEY_MISSING } from "memostash";
import { bookkeeping, bytesOf, entryFiles, namesIn, withDirectory } from "./rig/directory.js";
import { killPeers, startPeer } from "./rig/peers.js";
import { FORMATS } from "./rig/values.js";

describe("diskStore", () => {
  let dir;
  afterEach(killPeers);
  afterEach(() => sinon.restore());
  withDirectory((path) => (dir = path));
  const stopTime = () => sinon.useFakeTimers({ toFake: ["Date"], now: Date.now() });

  it("refuses wrong options, naming them", () => {
    fs.writeFileSync(dir, "");
    const wrong = {
      dir: ["", 5, "a\0b", "https://localhost/cache", new URL("data:,x"), dir],
      pruneRate: [0, 1.5, NaN, Infinity, "20"],
      extension: ["json", ".", "./x", ".a/../b", ""],
      evict: ["tinylfu"],
      destroyOnFinalize: ["yes"],
      readFn: ["read", () => 0],
      writeFn: [() => 0],
    };
    for (const [name, values] of Object.entries(wrong)) {
      for (const value of values) {
        expect(() => diskStore({ [name]: value }), `${name}: ${value}`)
          .to.throw(name)
          .with.property("code", "INVALID_OPTION");
      }
    }
  });

  it("refuses options of the built-in format beside readFn", () => {
    for (const option of [{ classes: [Date] }, { refObjects: "allow" as const }]) {
      expect(() => diskStore({ dir, readFn: () => 0, writeFn: () => {}, ...option })).to.throw("with readFn, leave");
    }
  });

  describe("dir", () => {
    it("that cannot be made is reported, and used once it can be", () => {
      fs.writeFileSync(dir, "in the way");
      const onEvent = sinon.spy();
      const store = diskStore({ dir: join(dir, "below"), onEvent });
      expect(onEvent.args.map(([event]) => event.error.code)).to.deep.equal(["STORE_FAILED"]);
      fs.rmSync(dir);
      store.set("k", 1);
      expect(store.get("k")).to.equal(1);
    });

    it("is created with its parents, from a path or a file URL", () => {
      const deep = join(dir, "a b", "ü");
      diskStore({ dir: pathToFileURL(deep) }).set("k", 1);
      for (const same of [deep, pathToFileURL(deep).href]) expect(diskStore({ dir: same }).get("k")).to.equal(1);
    });

    it("is resolved once", async () => {
      const peer = await startPeer();
      await peer.run(({ diskStore }, parent) => {
        process.chdir(parent);
        const store = diskStore({ dir: "cache" });
        process.chdir("cache");
        store.set("k", 1);
      }, dirname(dir));
      expect(diskStore({ dir }).get("k")).to.equal(1);
    });

    for (const [format, options] of Object.entries(FORMATS)) {
      it(`is private to the user, with all that is in it (${format})`, function () {
        if (process.platform === "win32") this.skip();
        diskStore({ dir, ...options }).set("k", 1, { tags: ["t"] });
        for (const name of ["", ...namesIn(dir)]) expect(fs.statSync(join(dir, name)).mode & 0o077, name).to.equal(0);
      });
    }

    it("is by default a new temporary directory, removed at exit", async () => {
      const peer = await startPeer();
      const dirs = await peer.run(({ diskStore }) =>
        [diskStore(), diskStore()].map((store) => (store.set("k", 1, { tags: ["t"] }), store.info().dir as string)),
      );
      expect(new Set(dirs).size).to.equal(2);
      expect(dirs.filter(fs.existsSync)).to.have.length(2);
      expect(await peer.finish()).to.equal(0);
      expect(dirs.filter(fs.existsSync)).to.deep.equal([]);
    });

    it("does not keep alive a process that holds a lock there", async () => {
      const peer = await startPeer();
      await peer.run(
        ({ diskStore, memoize }, dir) =>
          new Promise((started) => memoize(async () => new Promise(() => started(0)), diskStore({ dir }))()),
        dir,
      );
      expect(await peer.finish()).to.equal(0);
    });
  });

  describe("pruneRate", () => {
    it("makes set prune once in so many calls", () => {
      stopTime();
      const store = diskStore({ dir, maxN: 1, pruneRate: 5 });
      const sizes = Array.from({ length: 20 }, (_, n) => (store.set(`k${n}`, n), entryFiles(dir).length));
      const pruned = sizes.indexOf(1, 1);
      expect(sizes.slice(pruned, pruned + 11)).to.deep.equal([1, 2, 3, 4, 5, 1, 2, 3, 4, 5, 1]);
    });

    it("gives way once 5 s have passed", () => {
      const clock = stopTime();
      const store = diskStore({ dir, maxN: 1, pruneRate: 2 ** 50 });
      store.set("a", 0);
      clock.tick(4999);
      store.set("b", 0);
      expect(store.size()).to.equal(2);
      clock.tick(1);
      store.set("c", 0);
      expect(store.keys()).to.deep.equal(["c"]);
    });

    it("starts its count at random, so that stores which set one entry each prune too", () => {
      stopTime();
      const random = sinon.stub(Math, "random");
      const sizes = [0.9, 0.6, 0.3, 0.1].map((chance, n) => {
        random.returns(chance);
        diskStore({ dir, maxN: 1, pruneRate: 4 }).set(`k${n}`, n);
        return entryFiles(dir).length;
      });
      expect(sizes).to.deep.equal([1, 2, 3, 1]);
    });
  });

  describe("destroyOnFinalize", () => {
    it("destroys the store when it is disposed, which otherwise keeps its data", async () => {
      for (const dispose of [(store) => store[Symbol.dispose](), (store) => store.async[Symbol.asyncDispose]()]) {
        for (const destroyOnFinalize of [false, true]) {
          const store = diskStore({ dir, destroyOnFinalize });
          store.set("k", 1);
          await dispose(store);
          expect(fs.existsSync(dir)).to.equal(!destroyOnFinalize);
        }
      }
    });

    it("destroys it at exit", async () => {
      const peer = await startPeer();
      await peer.run(
        ({ diskStore, kept }, dir) => (kept.store = diskStore({ dir, destroyOnFinalize: true })).set("k", 1),
        dir,
      );
      expect(entryFiles(dir)).to.have.length(1);
      await peer.finish();
      expect(fs.existsSync(dir)).to.equal(false);
    });

    it("destroys it when it is collected, but not while its async face is in use, nor a successor", async () => {
      const peer = await startPeer();
      await peer.run(async ({ diskStore, kept, fs }, dir) => {
        const open = (name) => diskStore({ dir: `${dir}/${name}`, destroyOnFinalize: true });
        (() => {
          open("succeeded").destroy();
          diskStore({ dir: `${dir}/succeeded` }).set("k", 1);
          kept.face = open("held").async;
          open("dropped").set("k", 1);
        })();
        while (fs.existsSync(`${dir}/dropped`)) {
          await new Promise((resolve) => setTimeout(resolve, 5));
          gc();
        }
      }, dir);
      expect(fs.readdirSync(dir)).to.have.members(["held", "succeeded"]);
    });
  });

  it("ends entry files in .cache, or in the extension given", () => {
    diskStore({ dir }).set("k", 1);
    diskStore({ dir, extension: ".v2.bin" }).set("k", 1);
    expect(entryFiles(dir).map((path) => basename(path).replace(/^[^.]*/, ""))).to.have.members([".cache", ".v2.bin"]);
  });

  it("takes any key, under a name that is safe on every file system, and gives it back", () => {
    const keys = [
      "../x",
      "/etc/x",
      "..",
      ".",
      "CON",
      "nul.txt",
      "a/b",
      "a\\b",
      "A",
      "a",
      "a ",
      "a.",
      "a:b",
      "*?",
      "\0",
      "\n",
    ];
    keys.push("\u00e9", "e\u0301", "\ud800", "\udc00", "\ufffd", "😀", "__proto__", "k".repeat(16_384), '"\u2028');
    const store = diskStore({ dir });
    for (const [n, key] of keys.entries()) store.set(key, n, { tags: [key] });
    const reopened = diskStore({ dir });
    expect(reopened.keys()).to.have.members(keys);
    expect(keys.map((key) => reopened.get(key))).to.deep.equal([...keys.keys()]);
    for (const path of entryFiles(dir)) expect(basename(path)).to.match(/^memostash-[0-9a-f]{32}\.cache$/);
    expect(fs.readdirSync(dirname(dir))).to.deep.equal(["cache"]);
    reopened.invalidateTags("\ud800", "A");
    expect(store.keys()).to.have.members(keys.filter((key) => key !== "\ud800" && key !== "A"));
  });

  for (const [format, options] of Object.entries(FORMATS)) {
    for (const evict of ["lru", "fifo"] as const) {
      it(`evicts in exact ${evict} order within one millisecond, also when reopened (${format})`, () => {
        stopTime();
        // Uses follow the real clock, which this leaves with whole milliseconds only.
        sinon.stub(performance, "now").returns(-1e6);
        const store = diskStore({ dir, ...options, evict });
        const written = Array.from({ length: 40 }, (_, n) => `k${n}`);
        const read = written.map((_, n) => written[(n * 7) % 40]);
        for (const key of written) store.set(key, 0);
        for (const key of read) store.get(key);
        for (const key of written) store.exists(key);
        expect(diskStore({ dir, ...options, evict }).evict(40)).to.deep.equal(evict === "lru" ? read : written);
      });
    }

    it(`counts the sizes of files towards maxSize (${format})`, () => {
      const store = diskStore({ dir, ...options, maxSize: 5000, pruneRate: 1 });
      for (let n = 0; n < 10; n++) store.set(`k${n}`, "x".repeat(1000));
      expect(store.set("k9", "x".repeat(5000))).to.equal(false);
      expect(store.keys()).to.have.members(["k6", "k7", "k8"]);
      expect(bytesOf(entryFiles(dir))).to.be.within(3000, 4000);
    });

    it(`never deletes a file that it did not write (${format})`, () => {
      const store = diskStore({ dir, ...options, maxN: 1 });
      const { extension } = store.info() as { extension: string };
      store.set("k", 1, { tags: ["t"] });
      const parts = ["journal", "work", "tags", "locks", "headers"] as const;
      const foreign = [
        ...["notes", "memostash-notes", "0".repeat(32), "sub/x"].map((name) => join(dir, name + extension)),
        `${entryFiles(dir)[0]}.bak`,
        join(dir, `memostash-${"0".repeat(32)}${extension}`, "in a directory"),
        ...parts.map((part) => join(bookkeeping(dir, part, extension.slice(1)), "notes.tmp")),
      ];
      for (const path of foreign) {
        fs.mkdirSync(dirname(path), { recursive: true });
        fs.writeFileSync(path, "mine");
        fs.utimesSync(path, 1, 1);
      }
      store.set("l", 2);
      store.prune();
      expect(store.keys()).to.deep.equal(["l"]);
      store.evict(10);
      store.reset();
      store.destroy();
      const left = namesIn(dir).map((name) => join(dir, name));
      expect(left.filter((path) => fs.statSync(path).isFile())).to.have.members(foreign);
    });

    it(`leaves nothing after destroy (${format})`, () => {
      const store = diskStore({ dir, ...options });
      store.set("k", 1, { tags: ["t"] });
      store.set("k", 2);
      store.destroy();
      expect(fs.existsSync(dir)).to.equal(false);
    });
  }

  it("counts age from the write, though a read marks the file as used", () => {
    const clock = stopTime();
    const store = diskStore({ dir, maxAge: "10s" });
    store.set("k", 1);
    clock.tick(6000);
    expect(store.get("k")).to.equal(1);
    clock.tick(5000);
    expect(store.get("k")).to.equal(KEY_MISSING);
    expect(entryFiles(dir)).to.deep.equal([]);
  });

  it("applies a shorter maxAge to entries that another store wrote", () => {
    const clock = stopTime();
    diskStore({ dir }).set("k", 1);
    clock.tick(2000);
    expect(diskStore({ dir, maxAge: "3s" }).get("k")).to.equal(1);
    expect(diskStore({ dir, maxAge: "1s" }).prune()).to.equal(1);
  });
});
