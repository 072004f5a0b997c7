// Each function adds its tests to the enclosing suite, which gives each test a new path and kills its peers afterwards.
import { expect } from "chai";
import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { memoize } from "memostash";
import { until } from "../disk/rig/directory.js";
import { finishHolder, LOAD, startHolder, type Medium } from "./medium.js";

export function itWaitsForAHolder({ open, startPeer, startWaiter, countLocks }: Medium, path: () => string) {
  const newHolder = async (kind?: "process" | "thread") => startHolder(await startPeer(kind), path());
  const memoized = (fn, options = {}) => memoize(fn, open(path()), { ...LOAD, ...options });
  const load = (result, options = {}) => memoized(async () => result, options)();
  /** On a slow disk, a caller is answered before its result is written. */
  const untilStored = () => until(() => memoized(async () => "unused").cache.has());

  it("does not make a sync function wait unless it asks", async () => {
    await newHolder();
    expect(memoized(() => "own", { lockTimeout: "1h" })()).to.equal("own");
  });

  it("does not make an async function wait if it opts out", async () => {
    await newHolder();
    expect(await load("own", { lock: false, cacheIf: () => false, lockTimeout: "1h" })).to.equal("own");
  });

  it("keeps the result of a refresh, and not that of an earlier load which ends first", async () => {
    const holder = await newHolder();
    await memoized(async () => (await finishHolder(holder, "old"), "new")).cache.refresh();
    await untilStored();
    expect(await load("third")).to.equal("new");
  });

  it("loads by itself after lockTimeout", async () => {
    await newHolder();
    expect(await load("own", { lockTimeout: "50ms" })).to.equal("own");
    expect(countLocks(path())).to.equal(1);
  });

  it("never waits for a lock of its own thread", async () => {
    expect(await memoized(async () => load("inner", { lockTimeout: "1h" }))()).to.equal("inner");
  });

  it("takes over from a holder whose function fails", async () => {
    const holder = await newHolder();
    const { call } = await startWaiter(path(), "heir");
    await holder.run(({ kept }) => kept.fail(new Error("no")));
    expect(await call).to.equal("heir");
  });

  for (const kind of ["process", "thread"] as const) {
    it(`takes over within 5 s from a ${kind} that is killed`, async () => {
      const holder = await newHolder(kind);
      const { call } = await startWaiter(path(), "heir");
      await holder.kill();
      const killedAt = performance.now();
      expect(await call).to.equal("heir");
      expect(performance.now() - killedAt).to.be.below(5000);
    });
  }

  for (const [what, invalidate] of Object.entries({
    "the key": (f) => f.cache.invalidate(),
    "the function": (f) => f.cache.clear(),
    everything: (f) => f.cache.store.reset(),
  })) {
    it(`stops waiting once ${what} is invalidated, and keeps the newer result`, async () => {
      const holder = await newHolder();
      const { call } = await startWaiter(path(), "new");
      await invalidate(memoized(async () => "unused"));
      expect(await call).to.equal("new");
      await untilStored();
      expect(await load("third")).to.equal("new");
      expect([await finishHolder(holder, "old"), await load("third")]).to.eql(["old", "new"]);
    });
  }
}

/** These take many processes, or several seconds. */
export function itLetsOneOfManyLoad(medium: Medium, path: () => string) {
  const { startPeer, startWaiter, countLocks, lastHeartbeat } = medium;
  const startPeers = (count: number, kind?) => Promise.all(Array.from({ length: count }, () => startPeer(kind)));

  /** Each peer that runs the function appends its one digit to a file, and returns that digit. */
  function expectOneRun(results: number[]) {
    const runs = fs.readFileSync(`${path()}.runs`, "utf8");
    expect(runs).to.have.length(1);
    expect(results).to.eql(results.map(() => Number(runs)));
  }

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
        const onEvent = ({ type }) => type === "miss" && fs.appendFileSync(`${path}.misses`, "x");
        const store = open(path, { onEvent });
        return style === "sync" ? memoize(slow, store, { lock: true })() : memoize(async () => slow(), store)();
      };
      const peers = await startPeers(8, kind);
      expectOneRun(await Promise.all(peers.map((peer, me) => peer.run(work, path(), style, me))));
      await until(() => countLocks(path()) === 0);
    });
  }

  for (const [kind, when, pause, options] of [
    ["process", "as they arrive", 0, LOAD],
    ["process", "while they wait", 100, { ...LOAD, lockTimeout: "1h" }],
    ["thread", "while they wait", 100, { ...LOAD, lockTimeout: "1h" }],
  ] as const) {
    it(`lets only one of several waiters take over from a ${kind} that is killed ${when}`, async () => {
      const holder = await startHolder(await startPeer(kind), path());
      const work = ({ open, memoize, fs }, path, options, me) =>
        memoize(async () => (fs.appendFileSync(`${path}.runs`, `${me}`), me), open(path), options)();
      const waiters = await startPeers(4);
      const results = Promise.all(waiters.map((peer, me) => peer.run(work, path(), options, me)));
      if (pause > 0) await sleep(pause);
      await holder.kill();
      expectOneRun(await results);
    });
  }

  it("goes on waiting for a holder that is too busy in synchronous work for its heartbeat", async () => {
    const holder = await startHolder(await startPeer(), path());
    const { call } = await startWaiter(path(), "usurper", { lockTimeout: undefined });
    const signal = `${path()}.finish`;
    void holder.run(({ kept, block, fs }, signal) => {
      while (!fs.existsSync(signal)) block(20);
      kept.finish("holder");
    }, signal);
    await until(() => Date.now() - lastHeartbeat(path()) > 5200);
    fs.writeFileSync(signal, "");
    expect(await call).to.equal("holder");
  });
}
