import { expect } from "chai";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { isKeyMissing, memoize } from "memostash";
import { bytesOf, until } from "../disk/rig/directory.js";
import { killPeers } from "../disk/rig/peers.js";
import { isRight, seeded } from "../disk/rig/values.js";
import { listening, startPeer, startPeers, withFile } from "./rig/file.js";
import { LOAD, startHolder, startWaiter } from "./rig/loads.js";
import { open, query } from "./rig/open.js";

describe("a SQLite file that processes share", function () {
  this.timeout(300_000);
  let path;
  afterEach(killPeers);
  withFile((file) => (path = file), tmpdir());

  function expectSound() {
    expect(query(path, "PRAGMA integrity_check")).to.eql([{ integrity_check: "ok" }]);
    const counted = query(path, "SELECT count(*) AS entries, total(length(frame)) AS bytes FROM frames");
    expect(query(path, "SELECT entries, bytes FROM store")).to.eql(counted);
  }

  it("gives no wrong or partial value when writers are killed at 50 random moments", async () => {
    const random = seeded(4);
    const keys = ["a", "b", "c", "d", "e", "f"];
    const { errors, onEvent } = listening();
    let hits = 0;
    // In the first rounds nobody keeps the file open, so the next to open it recovers the log.
    const read = ({ open, isKeyMissing }, path, keys) => {
      const store = open(path);
      return keys.map((key) => [key, store.get(key)]).filter(([, value]) => !isKeyMissing(value));
    };
    let store;
    for (let round = 0; round < 25; round++) {
      const crashes = (await startPeers(2)).map(async (writer, i) => {
        await writer.run(
          ({ open, valueFor }, path, keys, first) => {
            const store = open(path, { maxN: 5 });
            const write = (n) => store.set(keys[n % 6], valueFor(keys[n % 6], n), { tags: ["t"] });
            write(first);
            setTimeout(() => {
              for (let n = first; ; n++) write(n);
            });
          },
          path,
          keys,
          (2 * round + i) * 100_003,
        );
        await sleep(2 + random(20));
        await writer.kill();
      });
      await Promise.all(crashes);
      if (round === 12) store = open(path, { onEvent });
      const found = store
        ? read({ open: () => store, isKeyMissing }, path, keys)
        : await (await startPeer()).run(read, path, keys);
      await killPeers();
      for (const [key, value] of found) expect(isRight(key, value), `round ${round}, key ${key}`).to.equal(true);
      hits += found.length;
    }
    expect([errors, hits > 100]).to.eql([[], true]);
    expectSound();
    store.invalidateTags("t");
    expect(store.keys()).to.eql([]);
  });

  for (const [kind, count] of [
    ["process", 8],
    ["thread", 4],
  ] as const) {
    it(`gives only right values while ${count} create it, write, read, prune, close and reset (${kind})`, async () => {
      const work = async ({ open, isKeyMissing, valueFor, isRight, seeded }, path, me) => {
        const random = seeded(me + 1);
        const seen = { hits: 0, wrong: [] };
        const onEvent = (event) => event.type === "error" && seen.wrong.push(event.error.message);
        const both = open(path, { maxN: 8 + me, busyTimeout: "1m", onEvent });
        const store = me % 2 ? both.async : both;
        for (let step = 0; step < 400; step++) {
          const key = `k${random(12)}`;
          const choice = random(100);
          if (choice < 42) await store.set(key, valueFor(key, me * 1000 + step), { tags: [`t${random(3)}`] });
          else if (choice < 90) {
            const value = await store.get(key);
            if (isKeyMissing(value)) continue;
            if (isRight(key, value)) seen.hits++;
            else seen.wrong.push(key);
          } else if (choice < 92) await store.remove(key);
          else if (choice < 94) await store.invalidateTags(`t${random(3)}`);
          else await store[["prune", "prune", "close", "close", "keys", "reset"][choice - 94]]();
        }
        return seen;
      };
      const seen = await Promise.all((await startPeers(count, kind)).map((peer, i) => peer.run(work, path, i)));
      expect(seen.flatMap(({ wrong }) => wrong)).to.eql([]);
      expect(seen.reduce((sum, { hits }) => sum + hits, 0)).to.be.above(5 * count);
      expectSound();
    });
  }

  it("never exceeds maxN or maxSize under four writers", async () => {
    const limits = { maxN: 100, maxSize: 300_000 };
    open(path);
    const write = ({ open }, path, limits, me) => {
      const store = open(path, { ...limits, busyTimeout: "1m" });
      for (let n = 0; n < 600; n++) store.set(`${me} ${n}`, "x".repeat(n < 300 ? 100 : 5000));
    };
    let done = false;
    const writing = Promise.all((await startPeers(4)).map((peer, me) => peer.run(write, path, limits, me)));
    void writing.finally(() => (done = true));
    const samples = [];
    await until(() => samples.push(...query(path, "SELECT count(*) AS n, total(size) AS size FROM entries")) && done);
    await writing;
    expect(Math.max(...samples.map(({ n }) => n))).to.be.within(50, limits.maxN);
    expect(Math.max(...samples.map(({ size }) => size))).to.be.within(290_000, limits.maxSize);
  });

  it("never answers with a result from before an invalidation, while others keep loading it", async () => {
    // The origin is the length of a file, which only grows.
    const origin = `${path}.origin`;
    fs.writeFileSync(origin, "");
    const options = { ...LOAD, tags: ["t"] };
    const loading = (await startPeers(3)).map((peer, me) =>
      peer.run(
        async ({ open, memoize, fs }, path, origin, options) => {
          const f = memoize(async () => fs.statSync(origin).size, open(path), options);
          fs.appendFileSync(`${path}.ready`, "x");
          while ((await f()) < 150);
          return f.cache.stats().loads;
        },
        path,
        origin,
        { ...options, lock: me === 0 },
      ),
    );
    await until(() => bytesOf([`${path}.ready`]) === 3);
    const store = open(path, { busyTimeout: "1m" });
    const f = memoize(async () => 0, store, options);
    const ways = [
      () => f.cache.invalidate(),
      () => store.invalidateTags("t"),
      () => f.cache.clear(),
      () => store.reset(),
    ];
    const outdated = [];
    for (let version = 1; version <= 150; version++) {
      fs.appendFileSync(origin, "x");
      await ways[version % 4]();
      await sleep(version % 3);
      if ((await f.cache.inspect())?.value < version) outdated.push(version);
    }
    expect(outdated).to.eql([]);
    expect(Math.max(...(await Promise.all(loading)))).to.be.above(1);
  });

  for (const [kind, style] of [
    ["process", "async"],
    ["process", "sync"],
    ["thread", "async"],
  ] as const) {
    it(`runs a function once for 8 on one cold key (${kind}, ${style})`, async () => {
      const work = async ({ open, memoize, fs, block }, path, style, me) => {
        const slow = () => {
          fs.appendFileSync(`${path}.runs`, `${me}`);
          // Until all have missed, so that none of them gets by with a plain hit.
          while (fs.readFileSync(`${path}.misses`, "utf8").length < 8) block(5);
          return me;
        };
        const store = open(path, {
          onEvent: ({ type }) => type === "miss" && fs.appendFileSync(`${path}.misses`, "x"),
        });
        return style === "sync" ? memoize(slow, store, { lock: true })() : memoize(async () => slow(), store)();
      };
      const results = await Promise.all((await startPeers(8, kind)).map((peer, i) => peer.run(work, path, style, i)));
      expect(results.map(String)).to.eql(Array(8).fill(fs.readFileSync(`${path}.runs`, "utf8")));
    });
  }

  for (const kind of ["process", "thread"] as const) {
    it(`lets only one of several waiters take over from a ${kind} that is killed`, async () => {
      const holder = await startHolder(await startPeer(kind), path);
      const work = ({ open, memoize, fs }, path, options, me) =>
        memoize(async () => (fs.appendFileSync(`${path}.runs`, `${me}`), me), open(path), options)();
      const waiters = await startPeers(4);
      const results = Promise.all(waiters.map((peer, i) => peer.run(work, path, { ...LOAD, lockTimeout: "1h" }, i)));
      await sleep(100);
      await holder.kill();
      expect((await results).map(String)).to.eql(Array(4).fill(fs.readFileSync(`${path}.runs`, "utf8")));
    });
  }

  it("goes on waiting for a holder that is too busy in synchronous work for its heartbeat", async () => {
    const holder = await startHolder(await startPeer(), path);
    const { call } = await startWaiter(path, "usurper");
    await holder.run(({ kept, block }) => (block(5200), kept.finish("holder")));
    expect(await call).to.equal("holder");
  });

  for (const [how, read] of Object.entries({
    "goes on": ({ open }, path) => void open(path).get("a"),
    "never yields": ({ open }, path) => {
      const store = open(path);
      for (const end = Date.now() + 300; Date.now() < end;) store.get("a");
      process.kill(process.pid, "SIGKILL");
    },
    "exits at once": ({ open }, path) => (open(path).get("a"), process.exit()),
  })) {
    it(`evicts by the uses of another process that ${how}`, async () => {
      const store = open(path, { maxN: 3 });
      for (const key of ["a", "b", "c"]) store.set(key, 0);
      void (await startPeer()).run(read, path);
      await until(() => query(path, "SELECT key FROM entries ORDER BY used_at")[0].key !== "a");
      store.set("d", 0);
      expect(store.keys()).to.have.members(["a", "c", "d"]);
    });
  }

  it("stores a burst of 100,000 cold async calls within a heap of 1 GB", async () => {
    const peer = await startPeer("process", ["--max-old-space-size=1024"]);
    const outcome = await peer.run(async ({ open, memoize }, path) => {
      const store = open(path);
      const f = memoize(async (n) => ({ n, text: "x".repeat(200) }), store, { name: "f" });
      const results = await Promise.all(Array.from({ length: 100_000 }, (_, n) => f(n)));
      return [results.every((result, n) => result.n === n), await store.async.size(), store.stats().errors];
    }, path);
    expect(outcome).to.eql([true, 100_000, 0]);
    expect(open(path).keys()).to.have.length(100_000);
    expect(query(path, "SELECT * FROM locks")).to.eql([]);
  });
});
