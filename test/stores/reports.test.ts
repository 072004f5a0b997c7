import { expect } from "chai";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { createWriteStream, existsSync, mkdtempSync, readFileSync, renameSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { diskStore, KEY_MISSING, layeredStore, memoryStore } from "memostash";
import { catchWarnings, codeOf, destroyAfterwards, unreliableStore, useFakeClock } from "./fixtures.js";

describe("what a store reports", () => {
  const clock = useFakeClock();
  const warnings = catchWarnings();
  const own = destroyAfterwards();
  const bounded = {
    memory: (options) => memoryStore(options),
    disk: (options) => own(diskStore({ ...options, pruneRate: 1 })),
    "disk.async": (options) => bounded.disk(options).async,
  };
  const all = { ...bounded, layered: (options) => own(layeredStore([memoryStore(), diskStore()], options)) };

  for (const [kind, makeStore] of Object.entries(bounded)) {
    it(`gives each removal its cause, and counts expirations and evictions: ${kind}`, async () => {
      const causes = [];
      const onEvent = ({ type, key, cause }) => type === "remove" && causes.push(`${key} ${cause}`);
      const store = makeStore({ maxN: 2, onEvent });
      await store.set("brief", 1, { maxAge: "1s" });
      clock.tick(1000);
      await store.get("brief");
      for (const key of ["a", "b", "c", "c"]) await store.set(key, 1);
      await store.evict();
      await store.set("tagged", 1, { tags: ["x"] });
      await store.invalidateTags("x");
      await store.reset();
      expect(causes).to.deep.equal(["brief expired", "a evicted", "b evicted", "tagged invalidated", "c cleared"]);
      expect(await store.stats()).to.deep.equal({
        hits: 0,
        misses: 1,
        sets: 6,
        evictions: 2,
        expirations: 1,
        errors: 0,
      });
    });
  }

  for (const [kind, makeStore] of Object.entries(all)) {
    describe(`to listeners: ${kind}`, () => {
      const broken = { throws: () => expect.fail(), rejects: async () => expect.fail() };
      for (const [how, onEvent] of Object.entries(broken)) {
        it(`goes on if one ${how}, and warns once`, async () => {
          const store = makeStore({ onEvent });
          expect([await store.set("a", 1), await store.get("a"), await store.remove("a")]).to.deep.equal([
            true,
            1,
            true,
          ]);
          expect(warnings.codes()).to.deep.equal(["LISTENER_FAILED"]);
        });
      }

      it("lets one see the change that it hears of, and make another", async () => {
        const seen = [];
        const store = makeStore({
          onEvent({ type, key }) {
            if (key !== "a") return;
            seen.push(store.exists("a"));
            if (type === "remove") seen.push(store.set("note", "a was removed"));
          },
        });
        await store.set("a", 1);
        await Promise.all(seen);
        await store.remove("a");
        expect(await Promise.all(seen)).to.deep.equal([true, false, true]);
        expect(await store.keys()).to.deep.equal(["note"]);
      });
    });
  }

  for (const evict of ["lru", "fifo", "tinylfu"]) {
    it(`stays sound when a listener changes it in the middle of a removal: ${evict}`, () => {
      const reactions = [
        (store, key) => key.length < 4 && store.set(`${key}'`, 1, { tags: ["x"] }),
        (store) => store.reset(),
        (store) => store.evict(),
        (store) => store.invalidateTags("x"),
      ];
      for (const react of reactions) {
        const store = memoryStore({
          evict,
          maxN: 3,
          onEvent: ({ type, key }) => type === "remove" && react(store, key),
        });
        for (const removal of [() => store.invalidateTags("x"), () => store.prune(), () => store.reset()]) {
          for (const key of "abcde") store.set(key, 1, { tags: ["x"], maxAge: 1 });
          clock.tick(1);
          removal();
          const keys = store.keys();
          expect(keys.filter((key) => store.exists(key) && key.length > 1)).to.have.length(keys.length);
          expect(store.size()).to.equal(keys.length).and.be.at.most(3);
        }
      }
      expect(warnings.codes()).to.deep.equal([]);
    });
  }

  it("goes to the diagnostics channel too", () => {
    const events = [];
    const listener = (event) => events.push(event);
    const store = memoryStore();
    subscribe("memostash:store", listener);
    store.get("a");
    unsubscribe("memostash:store", listener);
    expect(events).to.deep.equal([{ type: "miss", source: "memory", key: "a" }]);
  });

  it("is a snapshot in stats and info, and outlasts reset", () => {
    const store = memoryStore();
    const before = store.stats();
    store.set("a", 1);
    store.reset();
    store.info().maxN = 0;
    expect([before.sets, store.stats().sets, store.info().maxN]).to.deep.equal([0, 1, Infinity]);
  });

  describe("when its medium fails", () => {
    it("is a miss for get, false for exists, and one warning", () => {
      const store = unreliableStore();
      store.fail();
      expect([store.get("a"), store.get("a"), store.exists("a")]).to.deep.equal([KEY_MISSING, KEY_MISSING, false]);
      expect(store.stats()).to.include({ misses: 2, errors: 3 });
      expect(warnings.codes()).to.deep.equal(["STORE_FAILED"]);
    });

    it("is an error and a miss for onEvent, with no warning", () => {
      const events = [];
      const store = unreliableStore({ onEvent: ({ type, key }) => events.push(`${type} ${key}`) });
      store.fail();
      store.get("a");
      expect([events, warnings.codes()]).to.deep.equal([["error a", "miss a"], []]);
    });

    it("is thrown by whatever would have changed it", async () => {
      const store = unreliableStore();
      store.fail();
      for (const change of [
        () => store.set("a", 1),
        () => store.remove("a"),
        () => store.invalidateTags("x"),
        () => store.reset(),
      ]) {
        expect(await codeOf(change)).to.equal("STORE_FAILED");
      }
    });
  });

  describe("in its logfile", () => {
    let dir, path;
    beforeEach(() => (path = join((dir = mkdtempSync(join(tmpdir(), "memostash-log-"))), "cache.log")));
    afterEach(() => rmSync(dir, { recursive: true }));
    const lines = () => readFileSync(path, "utf8").split("\n").slice(0, -1);

    it("is a timestamped line for each operation and removal, and never a value", () => {
      const store = memoryStore({ logfile: path, maxN: 1 });
      store.get("a");
      store.set("a", "secret");
      store.get("a");
      store.set("b", 1);
      store.set("c", 1, { maxAge: 0 });
      for (const method of ["exists", "remove", "remove", "invalidateTags"]) store[method]("b");
      const plain = ["size", "keys", "prune", "evict", "reset", "close", "destroy"];
      for (const method of plain) store[method]();
      const expected = ['miss "a"', 'set "a"', 'hit "a"', 'remove "a" "evicted"', 'set "b"', 'set "c" "refused"'];
      expected.push('exists "b"', 'remove "b" "removed"', 'remove "b" "absent"', 'invalidateTags "b"', ...plain);
      expect(lines()).to.deep.equal(expected.map((line) => `1970-01-01T00:00:00.000Z memory ${line}`));
    });

    it("cannot be forged by a key, a tag or an error's message", () => {
      const forged = 'a"\n2030-01-01T00:00:00.000Z memory reset\r\v\f\u0085\u2028\u2029\u001b[2J\u009b\u202e\u2066\\';
      const store = memoryStore({ logfile: path, sizeOf: () => expect.fail(forged) });
      store.get(forged);
      store.invalidateTags(forged);
      expect(() => store.set("a", 1)).to.throw();
      expect(lines()).to.have.length(3);
      for (const line of lines()) expect(line).to.match(/^1970[ -~]+$/);
      expect(JSON.parse(lines()[0].slice(lines()[0].indexOf('"')))).to.equal(forged);
    });

    it("is appended, to a path or a file URL, and starts anew after a rotation", () => {
      const stores = [memoryStore({ logfile: path }), memoryStore({ logfile: pathToFileURL(path) })];
      for (const store of stores) store.get("a");
      expect(lines()).to.have.length(2);
      renameSync(path, `${path}.1`);
      stores[0].get("a");
      expect(lines()).to.have.length(1);
    });

    it("stays in one place when the working directory changes", () => {
      const home = process.cwd();
      process.chdir(dir);
      const store = memoryStore({ logfile: "cache.log" });
      process.chdir(home);
      store.get("a");
      expect([existsSync(path), existsSync("cache.log")]).to.deep.equal([true, false]);
    });

    it("goes to a stream, until its owner ends it", async () => {
      const stream = createWriteStream(path);
      const store = memoryStore({ logfile: stream });
      store.close();
      store.get("a");
      stream.end();
      store.get("b");
      await once(stream, "close");
      expect(lines()).to.have.length(2);
    });

    it("is lost, with one warning, if it cannot be written", () => {
      const store = memoryStore({ logfile: join(dir, "absent", "cache.log") });
      expect([store.set("a", 1), store.get("a")]).to.deep.equal([true, 1]);
      expect(warnings.codes()).to.deep.equal(["LISTENER_FAILED"]);
    });
  });
});
