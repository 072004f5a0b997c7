import { expect } from "chai";
import fs from "node:fs";
import { join } from "node:path";
import { diskStore, isKeyMissing, KEY_MISSING } from "memostash";
import { expectRightValuesAfterKills } from "../machine/races.js";
import { bookkeeping, entryFiles, namesIn, until, withDirectory } from "./rig/directory.js";
import { DISK } from "./rig/medium.js";
import { killPeers, startPeer } from "./rig/peers.js";
import { FORMATS, JSON_FILES } from "./rig/values.js";

describe("a disk store after a crash", function () {
  this.timeout(120_000);
  let dir;
  afterEach(killPeers);
  withDirectory((path) => (dir = path));

  it("gives no wrong or partial value when writers are killed at 50 random moments", async () => {
    const errors = [];
    const onEvent = (event) => event.type === "error" && errors.push(event.error);
    const ours = diskStore({ dir, onEvent });
    const users = diskStore({ dir, onEvent, ...JSON_FILES });
    const written = [{ maxN: 5, pruneRate: 3 }, { format: "the user's format" }];
    await expectRightValuesAfterKills(DISK, dir, written, async (keys) =>
      [ours, users]
        .flatMap((store) => keys.map((key): [string, unknown] => [key, store.get(key)]))
        .filter(([, value]) => !isKeyMissing(value)),
    );
    expect(errors).to.deep.equal([]);

    for (const store of [ours, users]) {
      store.invalidateTags("t");
      expect(store.keys()).to.deep.equal([]);
      store.prune();
    }
    expect(namesIn(dir).filter((name) => /[0-9a-f]{32}/.test(name))).to.deep.equal([]);
  });

  it("clears a dead process's temporary and lock files at a prune, and spares a live one's", async () => {
    const peer = await startPeer();
    void peer.run(({ diskStore, memoize, fs }, dir) => {
      const writeFn = (value, path) => (fs.writeFileSync(path, value), new Promise(() => {}));
      return memoize(async () => "half", diskStore({ dir, readFn: String, writeFn }), { name: "f" })();
    }, dir);
    const leftovers = () => [...namesIn(bookkeeping(dir, "work")), ...namesIn(bookkeeping(dir, "locks"))];
    await until(() => leftovers().length === 2);
    const store = diskStore({ dir });
    store.prune();
    expect(leftovers()).to.have.length(2);
    await peer.kill();
    store.prune();
    expect(leftovers()).to.deep.equal([]);
  });

  for (const [format, options] of Object.entries(FORMATS)) {
    describe(`with a damaged entry in ${format}`, () => {
      /** Damages each file of an entry in each way, and expects a miss every time. */
      function expectMisses(damage: (bytes: Buffer) => Buffer[]) {
        const store = diskStore({ dir, ...options, onEvent() {} });
        store.set("k", { n: 12345 });
        const headers = bookkeeping(dir, "headers", "json");
        const paths = [...entryFiles(dir), ...namesIn(headers).map((name) => join(headers, name))];
        const originals = paths.map((path) => fs.readFileSync(path));
        const put = (contents) =>
          paths.forEach((path, i) => {
            fs.rmSync(path, { force: true });
            fs.writeFileSync(path, contents[i]);
          });
        for (const [i, original] of originals.entries()) {
          for (const [n, damaged] of damage(original).entries()) {
            put(originals.with(i, damaged));
            expect(store.get("k"), `file ${i}, case ${n}`).to.equal(KEY_MISSING);
          }
        }
        put(originals);
        expect(store.get("k")).to.deep.equal({ n: 12345 });
      }

      it("misses if it is cut at any length", () => {
        expectMisses((bytes) => Array.from(bytes, (_, length) => bytes.subarray(0, length)));
      });

      it("misses if any bit is flipped", () => {
        const flip = (bytes, bit) => Buffer.from(bytes.with(bit >> 3, bytes[bit >> 3] ^ (1 << (bit & 7))));
        expectMisses((bytes) => Array.from({ length: 8 * bytes.length }, (_, bit) => flip(bytes, bit)));
      });

      it("misses if junk follows it", () => {
        expectMisses((bytes) => [" ", "\0".repeat(5000)].map((junk) => Buffer.concat([bytes, Buffer.from(junk)])));
      });

      it("prunes past empty, cut and junk-suffixed files, and removes them", () => {
        const writer = diskStore({ dir, ...options });
        for (const key of ["empty", "cut", "junk"]) writer.set(key, key);
        const [empty, cut, junk] = entryFiles(dir);
        for (const key of ["old", "newer", "newest"]) writer.set(key, key);
        fs.truncateSync(empty, 0);
        fs.truncateSync(cut, fs.statSync(cut).size - 1);
        fs.appendFileSync(junk, "junk");
        const store = diskStore({ dir, ...options, maxN: 2 });
        expect(store.keys()).to.have.members(["old", "newer", "newest"]);
        expect(store.prune()).to.equal(1);
        expect(store.keys()).to.have.members(["newer", "newest"]);
        expect(entryFiles(dir)).to.have.length(2);
      });

      it("no longer lists an entry once a read has found its value damaged", () => {
        const store = diskStore({ dir, ...options, onEvent() {} });
        store.set("k", "value");
        const [path] = entryFiles(dir);
        fs.writeFileSync(path, fs.readFileSync(path, "latin1").replace("value", "vXlue"), "latin1");
        expect(store.get("k")).to.equal(KEY_MISSING);
        expect(store.keys()).to.deep.equal([]);
      });
    });
  }

  it("does not serve one key's file under another's name, and reports it", () => {
    const errors = [];
    const store = diskStore({ dir, onEvent: (event) => event.type === "error" && errors.push(event.error.code) });
    store.set("a", 1);
    const [a] = entryFiles(dir);
    store.set("b", 2);
    fs.copyFileSync(
      entryFiles(dir).find((path) => path !== a),
      a,
    );
    expect(store.keys()).to.deep.equal(["b"]);
    expect(store.get("a")).to.equal(KEY_MISSING);
    expect(errors).to.deep.equal(["DAMAGED_ENTRY"]);
  });

  it("misses an entry of a later format version, and keeps it until room is needed", () => {
    const store = diskStore({ dir, maxN: 1, pruneRate: 1 });
    store.set("future", 1);
    const [path] = entryFiles(dir);
    fs.writeFileSync(path, fs.readFileSync(path).with(4, 2));
    fs.utimesSync(path, 1, 1);
    expect(store.get("future")).to.equal(KEY_MISSING);
    store.prune();
    expect(fs.existsSync(path)).to.equal(true);
    expect(store.stats().errors).to.equal(0);
    store.set("now", 2);
    expect(fs.existsSync(path)).to.equal(false);
  });
});
