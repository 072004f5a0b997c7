import { expect } from "chai";
import fs from "node:fs";
import { dirname } from "node:path";
import sinon from "sinon";
import { CacheError, diskStore, isKeyMissing, memoize } from "memostash";
import { bookkeeping, entryFiles, namesIn, until, IN_MEMORY, withDirectory } from "./rig/directory.js";
import { failureOf, fullDisk, intercepting, readOnlyDisk } from "./rig/file-calls.js";
import { killPeers, startPeer } from "./rig/peers.js";
import { FORMATS } from "./rig/values.js";

const quiet = { onEvent() {} };

describe("a disk store whose disk fails", function () {
  this.timeout(120_000);
  let dir;
  afterEach(killPeers);
  afterEach(() => sinon.restore());
  withDirectory((path) => (dir = path), IN_MEMORY);

  describe("at the Nth call, for every N", () => {
    /** `sound` says what each key may hold afterwards, given whether the operation threw. `null` is a miss. */
    const operations = {
      set: {
        run: (store) => store.set("b", "new", { tags: ["t", "u"] }),
        // The user's format takes two renames, and between them the key has no value.
        sound: (threw, twoFiles) => ({ a: ["A"], b: threw ? ["B", "new", ...(twoFiles ? [null] : [])] : ["new"] }),
      },
      get: {
        run: async (store) => expect(await store.get("b", { missing: null })).to.be.oneOf(["B", null]),
        sound: () => ({ a: ["A"], b: ["B"] }),
      },
      prune: {
        limits: { maxN: 1 },
        run: (store) => store.prune(),
        sound: (threw) => ({ a: threw ? ["A", null] : [null], b: ["B"] }),
      },
      remove: {
        run: (store) => store.remove("b"),
        sound: (threw) => ({ a: ["A"], b: threw ? ["B", null] : [null] }),
      },
      invalidateTags: {
        run: (store) => store.invalidateTags("t"),
        sound: (threw) => ({ a: ["A"], b: threw ? ["B", null] : [null] }),
      },
    };
    const cases = [
      ["our format", "sync", "alone"],
      ["our format", "async", "alone"],
      ["our format", "sync", "and all later ones"],
      ["the user's format", "sync", "alone"],
    ];

    for (const [name, { run, sound, limits }] of Object.entries(operations)) {
      for (const [format, face, extent] of cases) {
        it(`is sound after ${face} ${name} in ${format}, that call failing ${extent}`, async () => {
          const options = { dir, ...FORMATS[format], ...quiet, pruneRate: 1 };
          const other = diskStore(options);
          let n = 0;
          for (let reached = true; reached;) {
            n++;
            reached = false;
            other.set("a", "A");
            other.set("b", "B", { tags: ["t"] });
            const store = diskStore({ ...options, ...limits });
            const error = await intercepting(
              ({ number }) => (extent === "alone" ? number === n : number >= n) && (reached = true) && "EIO",
              () => failureOf(() => run(face === "sync" ? store : store.async)),
            );
            if (error) expect(error.cause?.code ?? error.code, `call ${n}: ${error.stack}`).to.equal("EIO");
            if (name === "get" || !reached) expect(error).to.equal(undefined);
            for (const [key, allowed] of Object.entries(sound(error !== undefined, format !== "our format"))) {
              expect(store.get(key, { missing: null }), `${key} after call ${n}`).to.be.oneOf(allowed);
            }
            if (extent === "alone")
              expect(namesIn(bookkeeping(dir, "work", options.extension?.slice(1)))).to.deep.equal([]);
            store.invalidateTags("t");
            expect(store.exists("b"), `after call ${n}`).to.equal(false);
            store.set("b", "again");
            expect(other.get("b")).to.equal("again");
          }
          expect(n).to.be.above(5);
        });
      }
    }

    it("still gives a memoized call its result, and lets go of the lock", async () => {
      const store = diskStore({ dir, ...quiet });
      const double = memoize(async (n) => 2 * n, store, { name: "double", tags: ["t"], ...quiet });
      let n = 0;
      for (let reached = true; reached;) {
        n++;
        reached = false;
        const result = await intercepting(
          ({ number }) => number === n && (reached = true) && "EIO",
          () => double(n),
        );
        expect([result, await double(n)]).to.deep.equal([2 * n, 2 * n]);
      }
      expect(n).to.be.above(20);
      await until(() => namesIn(bookkeeping(dir, "locks")).length === 0);
    });
  });

  for (const [disk, fault, remedy] of [
    ["full", fullDisk, /disk is full/],
    ["read-only", readOnlyDisk, /read-only/],
  ] as const) {
    describe(`by being ${disk}`, () => {
      it("makes set throw a clear error, and damages no entry", async () => {
        const store = diskStore({ dir, ...quiet });
        store.set("k", "old", { tags: ["t"] });
        const before = namesIn(dir);
        await intercepting(fault, async () => {
          for (const face of [store, store.async]) {
            const error = await failureOf(() => face.set("k", "new", { tags: ["u"] }));
            expect(error).to.be.instanceOf(CacheError).and.include({ code: "STORE_FAILED" });
            expect(error.message).to.match(remedy);
            expect(await face.get("k")).to.equal("old");
            expect(await face.keys()).to.deep.equal(["k"]);
          }
        });
        expect(namesIn(dir)).to.deep.equal(before);
      });

      it("still gives memoized calls their results, and reports why they were not kept", async () => {
        const errors = [];
        const store = diskStore({ dir, onEvent: (event) => event.type === "error" && errors.push(event.error) });
        const square = memoize((n) => n * n, store, { name: "square" });
        const cube = memoize(async (n) => n ** 3, store, { name: "cube" });
        square(2);
        await intercepting(fault, async () => expect([square(2), square(3), await cube(3)]).to.deep.equal([4, 9, 27]));
        expect(square.cache.stats().hits).to.equal(1);
        expect(errors).to.have.length(2);
        for (const error of errors) expect(error.message).to.match(remedy);
      });

      it("does not let an invalidation that others cannot hear of look done", async () => {
        const store = diskStore({ dir, ...quiet });
        store.set("k", 1, { tags: ["t"] });
        for (const invalidate of [() => store.remove("k"), () => store.invalidateTags("t"), () => store.reset()]) {
          expect(await intercepting(fault, () => failureOf(invalidate))).to.include({ code: "STORE_FAILED" });
        }
      });
    });
  }

  it("frees a full disk of expired entries, though no write succeeds", async () => {
    const clock = sinon.useFakeTimers({ toFake: ["Date"], now: Date.now() });
    const store = diskStore({ dir, ...quiet });
    store.set("old", 1, { maxAge: "1m" });
    const [old] = entryFiles(dir);
    clock.tick(61_000);
    await intercepting(
      (call) => fs.existsSync(old) && fullDisk(call),
      async () => {
        expect(await failureOf(() => store.set("new", 2))).to.include({ code: "STORE_FAILED" });
        expect(store.set("new", 2)).to.equal(true);
      },
    );
  });

  it("empties a full disk with reset", async () => {
    const store = diskStore({ dir, ...quiet });
    store.set("k", 1);
    await intercepting(
      (call) => entryFiles(dir).length > 0 && fullDisk(call),
      () => store.reset(),
    );
    expect(entryFiles(dir)).to.deep.equal([]);
  });

  it("serves a user who may only read the directory", async function () {
    if (process.platform === "win32") this.skip();
    diskStore({ dir }).set("k", "old", { tags: ["t"] });
    const paths = [dirname(dir), dir, ...namesIn(dir).map((name) => `${dir}/${name}`)];
    for (const path of paths) fs.chmodSync(path, fs.statSync(path).isFile() ? 0o444 : 0o555);
    try {
      const peer = await startPeer();
      const seen = await peer.run(async ({ diskStore, memoize }, dir) => {
        if (process.getuid() === 0) process.setuid(65534);
        const store = diskStore({ dir, onEvent() {} });
        const nowhere = diskStore({ dir: `${dir}/new`, onEvent() {} });
        const { code, message } = await store.async.set("k", "new").catch((error) => error);
        const results = [await memoize(async () => 1, store)(), memoize(() => 2, nowhere)()];
        return { code, message, results, value: store.get("k") };
      }, dir);
      expect(seen).to.deep.include({ code: "STORE_FAILED", results: [1, 2], value: "old" });
      expect(seen.message).to.match(/EACCES.*this user may write to/);
    } finally {
      for (const path of paths) fs.chmodSync(path, 0o700);
    }
  });

  it("removes with reset an entry that this user may not read", async () => {
    const store = diskStore({ dir, ...quiet });
    store.set("k", 1);
    const [path] = entryFiles(dir);
    await intercepting(
      ({ name, args }) => name === "open" && args[0] === path && "EACCES",
      () => store.reset(),
    );
    expect(entryFiles(dir)).to.deep.equal([]);
  });

  for (const code of ["EPERM", "EBUSY"]) {
    for (const face of ["sync", "async"]) {
      const open = () => (face === "sync" ? diskStore({ dir, ...quiet }) : diskStore({ dir, ...quiet }).async);

      it(`gets past a rename that fails twice with ${code} (${face})`, async () => {
        const store = open();
        let renames = 0;
        await intercepting(
          ({ name }) => name === "rename" && ++renames <= 2 && code,
          () => store.set("k", 1),
        );
        expect([renames, await store.get("k")]).to.deep.equal([3, 1]);
      });

      it(`leaves no temporary file if it goes on failing with ${code} (${face})`, async () => {
        const store = open();
        const error = await intercepting(
          ({ name }) => name === "rename" && code,
          () => failureOf(() => store.set("k", 1, { tags: ["t"] })),
        );
        expect(error.cause.code).to.equal(code);
        expect([...namesIn(bookkeeping(dir, "work")), ...namesIn(bookkeeping(dir, "tags"))]).to.deep.equal([]);
        expect(isKeyMissing(await store.get("k"))).to.equal(true);
      });
    }
  }

  it("takes 5,000 parallel operations under a low limit on descriptors", async function () {
    if (process.platform === "win32") this.skip();
    const peer = await startPeer("process", { descriptors: 64 });
    const seen = await peer.run(async ({ diskStore, fs }, dir) => {
      const ours = diskStore({ dir }).async;
      const readFn = async (path) => Number(await fs.promises.readFile(path, "utf8"));
      const writeFn = (value, path) => fs.promises.writeFile(path, String(value));
      const users = diskStore({ dir, extension: ".txt", readFn, writeFn }).async;
      const results = await Promise.all(
        Array.from({ length: 5000 }, (_, i) => {
          const n = i % 1000;
          const store = n < 200 ? users : ours;
          return i < 1000 ? store.set(`k${n}`, n) : store.get(`k${n}`).then((value) => value === n);
        }),
      );
      return [results.filter(Boolean).length, (await ours.stats()).errors, (await users.stats()).errors];
    }, dir);
    expect(seen).to.deep.equal([5000, 0, 0]);
  });
});
