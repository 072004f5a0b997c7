import { expect } from "chai";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { diskStore, memoize } from "memostash";
import { bookkeeping, namesIn, until, withDirectory } from "./rig/directory.js";
import { callsOf, intercepting } from "./rig/file-calls.js";
import { killPeers, PERMISSION_MODEL, startPeer, startPeers } from "./rig/peers.js";

describe("one load for all who share a directory", function () {
  this.timeout(60_000);
  let dir;
  afterEach(killPeers);
  withDirectory((path) => (dir = path));

  const shared = { name: "f", version: "1" };
  const locks = () => namesIn(bookkeeping(dir, "locks")).map((name) => join(bookkeeping(dir, "locks"), name));
  const load = (result, options = {}) => memoize(async () => result, diskStore({ dir }), { ...shared, ...options })();

  /** A peer in the middle of a load, which ends when it is told `kept.finish(result)`. */
  async function startHolder(kind: "process" | "thread" = "process", flags = []) {
    const peer = await startPeer(kind, { flags });
    await peer.run(
      ({ diskStore, memoize, kept }, dir, shared) =>
        new Promise((started) => {
          const f = () => new Promise((finish, fail) => started(void Object.assign(kept, { finish, fail })));
          kept.call = memoize(f, diskStore({ dir }), { ...shared, async: true })().catch(String);
        }),
      dir,
      shared,
    );
    return peer;
  }

  /** Starts a load here, and returns once it has found the lock taken a few times. */
  async function startWaiter(result, options = {}) {
    let tries = 0;
    let call;
    await intercepting(
      ({ name, args }) => void (name === "open" && args[1] === "wx" && String(args[0]).includes("locks") && tries++),
      () => ((call = load(result, options)), until(() => tries >= 3)),
    );
    return { call };
  }

  /** The lock of a holder whose process cannot be seen from here. */
  async function lockOfAnotherMachine() {
    await (await startHolder()).kill();
    const [path] = locks();
    fs.writeFileSync(path, fs.readFileSync(path, "utf8").replace(/^[0-9a-f]{8}/, "00000000"));
    return path;
  }

  for (const [kind, style] of [
    ["process", "async"],
    ["process", "sync"],
    ["thread", "async"],
  ] as const) {
    it(`runs a function once for 8 on one cold key (${kind}, ${style})`, async () => {
      const peers = await startPeers(8, kind);
      const work = async ({ diskStore, memoize, fs, block }, dir, style, me) => {
        const slow = () => {
          fs.appendFileSync(`${dir}.runs`, `${me}`);
          // Until all have missed, so that none of them gets by with a plain hit.
          while (fs.readFileSync(`${dir}.misses`, "utf8").length < 8) block(5);
          return me;
        };
        const onEvent = ({ type }) => type === "miss" && fs.appendFileSync(`${dir}.misses`, "x");
        const store = diskStore({ dir, onEvent });
        return style === "sync" ? memoize(slow, store, { lock: true })() : memoize(async () => slow(), store)();
      };
      const results = await Promise.all(peers.map((peer, i) => peer.run(work, dir, style, i)));
      const runs = fs.readFileSync(`${dir}.runs`, "utf8");
      expect(runs).to.have.length(1);
      expect(results).to.deep.equal(Array(8).fill(Number(runs)));
      await until(() => locks().length === 0);
    });
  }

  it("does not make a sync function wait unless it asks, nor an async one that opts out", async () => {
    await startHolder();
    const [path] = locks();
    const lock = fs.readFileSync(path);
    expect(await load("own", { lock: false, cacheIf: () => false, lockTimeout: "1h" })).to.equal("own");
    // Passing the lock has broken it.
    fs.writeFileSync(path, lock);
    expect(memoize(() => "own", diskStore({ dir }), { ...shared, lockTimeout: "1h" })()).to.equal("own");
  });

  it("keeps the result of a refresh, and not that of an earlier load which ends first", async () => {
    const holder = await startHolder();
    const outlast = async () => (await holder.run(({ kept }) => (kept.finish("old"), kept.call)), "new");
    await memoize(outlast, diskStore({ dir }), shared).cache.refresh();
    expect(await load("new")).to.equal("new");
  });

  it("loads by itself after lockTimeout", async () => {
    await startHolder();
    expect(await load("own", { lockTimeout: "50ms" })).to.equal("own");
    expect(locks()).to.have.length(1);
  });

  it("never waits for a lock of its own thread", async () => {
    const outer = memoize(async () => load("inner", { lockTimeout: "1h" }), diskStore({ dir }), shared);
    expect(await outer()).to.equal("inner");
  });

  for (const kind of ["process", "thread"] as const) {
    it(`takes over within 5 s from a ${kind} that is killed`, async () => {
      const holder = await startHolder(kind);
      const { call } = await startWaiter("heir", { lockTimeout: "1h" });
      await holder.kill();
      const killedAt = performance.now();
      expect(await call).to.equal("heir");
      expect(performance.now() - killedAt).to.be.below(5000);
    });
  }

  it("lets only one of several waiters take over from a killed holder", async () => {
    const holder = await startHolder();
    const waiters = await startPeers(4);
    const work = ({ diskStore, memoize, fs }, dir, shared, me) =>
      memoize(async () => (fs.appendFileSync(`${dir}.runs`, `${me}`), me), diskStore({ dir }), shared)();
    const results = Promise.all(waiters.map((waiter, i) => waiter.run(work, dir, shared, i)));
    await holder.kill();
    expect(new Set(await results).size).to.equal(1);
    expect(fs.readFileSync(`${dir}.runs`, "utf8")).to.have.length(1);
  });

  it("takes over from a holder whose function fails", async () => {
    const holder = await startHolder();
    const { call } = await startWaiter("heir", { lockTimeout: "1h" });
    await holder.run(({ kept }) => kept.fail(new Error("no")));
    expect(await call).to.equal("heir");
  });

  it("goes on waiting for a holder that is too busy in synchronous work for its heartbeat", async () => {
    const holder = await startHolder();
    const busy = holder.run(({ kept, block, fs }, path) => {
      block(4600);
      kept.finish("holder");
      return Date.now() - fs.statSync(path).mtimeMs;
    }, locks()[0]);
    expect(await load("usurper")).to.equal("holder");
    expect(await busy, "milliseconds without a heartbeat").to.be.above(4500);
  });

  it("keeps up a heartbeat for other machines to see", async () => {
    await startHolder();
    const [path] = locks();
    fs.utimesSync(path, 1, 1);
    await until(() => Date.now() - fs.statSync(path).mtimeMs < 4000);
  });

  for (const [when, offset] of [
    ["falls silent", -4100],
    ["last beat in the future", 3_600_000],
  ] as const) {
    it(`waits for a holder on another machine, and takes over if it ${when}`, async () => {
      const path = await lockOfAnotherMachine();
      const beat = setInterval(() => fs.utimesSync(path, new Date(), new Date()), 100);
      const { call } = await startWaiter("heir", { lockTimeout: "1h" }).finally(() => clearInterval(beat));
      expect(fs.readFileSync(path, "utf8")).to.match(/^00000000-/);
      fs.utimesSync(path, new Date(), new Date(Date.now() + offset));
      expect(await call).to.equal("heir");
    });
  }

  it("gets past the empty lock and latch of processes killed while they made them", async () => {
    const path = await lockOfAnotherMachine();
    for (const file of [path, `${path}.guard`]) {
      fs.writeFileSync(file, "");
      fs.utimesSync(file, 1, 1);
    }
    expect(await load("heir", { lockTimeout: "1h" })).to.equal("heir");
    await until(() => locks().length === 0);
  });

  it("does not wait for a heartbeat from a lock that was never written", async () => {
    const path = await lockOfAnotherMachine();
    fs.writeFileSync(path, "");
    fs.utimesSync(path, new Date(), new Date(Date.now() - 300));
    // With no patience, it has the lock only if its first look is enough.
    const f = memoize(async () => fs.readFileSync(path, "utf8"), diskStore({ dir }), { ...shared, lockTimeout: 1 });
    expect(await f()).to.contain(`-${process.pid}-`);
  });

  it("never shows a lock without its holder, wherever that is killed", async () => {
    await load("first", { cacheIf: () => false });
    const [store, contents] = [diskStore({ dir }), new Set()];
    let path;
    const f = memoize(async () => void ([path] = locks()), store, { ...shared, cacheIf: () => false });
    await f();
    await intercepting(() => void (fs.existsSync(path) && contents.add(fs.readFileSync(path, "utf8"))), f);
    expect([...contents])
      .to.have.length(1)
      .and.not.include("");
  });

  it("locks on a file system without hard links", async () => {
    const f = memoize(async () => locks().length, diskStore({ dir }), { ...shared, tags: ["t", "u"] });
    expect(await intercepting(({ name }) => name === "link" && "EPERM", f)).to.equal(1);
    expect(f.cache.has()).to.equal(true);
    await until(() => locks().length === 0);
  });

  it("goes by the heartbeat where there is no /proc, though the holder's process id is in use again", async () => {
    const flags = [
      PERMISSION_MODEL,
      `--allow-fs-read=${tmpdir()}/*`,
      `--allow-fs-write=${tmpdir()}/*`,
      "--no-warnings",
    ];
    const [holder, waiter] = await Promise.all([startHolder("process", flags), startPeer("process", { flags })]);
    await holder.kill();
    const [path] = locks();
    const lock = fs.readFileSync(path, "utf8");
    expect(lock).to.match(/-0-0 /);
    fs.writeFileSync(path, lock.replace(/-\d+-/, `-${process.pid}-`));
    const work = ({ diskStore, memoize, fs }, dir, shared, path) =>
      memoize(async () => fs.readFileSync(path, "utf8"), diskStore({ dir }), {
        ...shared,
        lockTimeout: 1,
        cacheIf: () => false,
      })();
    fs.utimesSync(path, new Date(), new Date(Date.now() + 3000));
    expect(await waiter.run(work, dir, shared, path)).to.contain(`-${process.pid}-`);
    fs.utimesSync(path, new Date(), new Date(Date.now() - 4100));
    expect(await waiter.run(work, dir, shared, path)).not.to.contain(`-${process.pid}-`);
  });

  describe("in a burst", () => {
    const CALLS = 60;

    /** Loads that all hold their locks until `finish` is called. */
    async function startBurst() {
      let [started, release] = [0, undefined];
      const released = new Promise((resolve) => (release = resolve));
      const f = memoize(async (n) => (started++, await released, n), diskStore({ dir }), shared);
      const calls = [];
      for (let n = 0; n < CALLS; n++) {
        calls.push(f(n));
        while (started <= n) await new Promise(setImmediate);
      }
      return { f, finish: () => (release(), Promise.all(calls)) };
    }

    it("keeps up the heartbeat of every lock with a few calls, and leaves none behind", async () => {
      const { finish } = await startBurst();
      expect(locks().length).to.be.at.least(CALLS);
      for (const path of locks()) fs.utimesSync(path, 1, 1);
      const calls = await callsOf(() => until(() => locks().every((path) => fs.statSync(path).mtimeMs > 1000)));
      expect(calls.filter(({ name }) => name === "utimes").length).to.be.below(CALLS / 2);
      await finish();
      await until(() => locks().length === 0);
    });

    it("makes another process wait, until its function is cleared", async () => {
      const [{ f, finish }, peer] = await Promise.all([startBurst(), startPeer()]);
      const own = ({ diskStore, memoize, fs }, dir, shared, locks) =>
        memoize(async () => fs.readdirSync(locks).length, diskStore({ dir }), {
          ...shared,
          lockTimeout: 1,
          cacheIf: () => false,
        })(59);
      const held = locks().length;
      expect(await peer.run(own, dir, shared, bookkeeping(dir, "locks"))).to.equal(held);
      await memoize(async () => 0, diskStore({ dir }), { name: "g" }).cache.clear();
      expect(locks()).to.have.length(held);
      await f.cache.clear();
      expect(locks()).to.deep.equal([]);
      await finish();
    });
  });

  it("does not remove another's lock when it fails to open the file", async () => {
    await startHolder();
    const f = memoize(async () => "own", diskStore({ dir, onEvent() {} }), shared);
    const result = await intercepting(({ name, args }) => name === "open" && args[1] === "wx" && "EMFILE", f);
    expect(result).to.equal("own");
    expect(locks()).to.have.length(1);
  });

  for (const [what, invalidate] of Object.entries({
    "the key": (f) => f.cache.invalidate(),
    "the function": (f) => f.cache.clear(),
    everything: (f) => f.cache.store.reset(),
  })) {
    it(`stops waiting once ${what} is invalidated, and keeps the newer result`, async () => {
      const holder = await startHolder();
      const { call } = await startWaiter("new", { lockTimeout: "1h" });
      invalidate(memoize(async () => "unused", diskStore({ dir }), shared));
      expect(await call).to.equal("new");
      const kept = await load("new");
      expect(await holder.run(({ kept }) => (kept.finish("old"), kept.call))).to.equal("old");
      expect([kept, await load("new")]).to.deep.equal(["new", "new"]);
    });
  }
});
