import { expect } from "chai";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { diskStore, memoize } from "memostash";
import { itLetsOneOfManyLoad, itWaitsForAHolder } from "../machine/locks.cases.js";
import { LOAD, startHolder } from "../machine/medium.js";
import { bookkeeping, until, withDirectory } from "./rig/directory.js";
import { callsOf, intercepting } from "./rig/file-calls.js";
import { DISK, lockFiles } from "./rig/medium.js";
import { killPeers, PERMISSION_MODEL, startPeer } from "./rig/peers.js";

describe("one load for all who share a directory", function () {
  this.timeout(60_000);
  let dir;
  afterEach(killPeers);
  withDirectory((path) => (dir = path));

  const locks = () => lockFiles(dir);
  const load = (result, options = {}) => memoize(async () => result, diskStore({ dir }), { ...LOAD, ...options })();
  const newHolder = async (flags = []) => startHolder(await startPeer("process", { flags }), dir);

  /** The lock of a holder whose process cannot be seen from here. */
  async function lockOfAnotherMachine() {
    await (await newHolder()).kill();
    const [path] = locks();
    fs.writeFileSync(path, fs.readFileSync(path, "utf8").replace(/^[0-9a-f]{8}/, "00000000"));
    return path;
  }

  itWaitsForAHolder(DISK, () => dir);
  itLetsOneOfManyLoad(DISK, () => dir);

  it("keeps up a heartbeat for other machines to see", async () => {
    await newHolder();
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
      const { call } = await DISK.startWaiter(dir, "heir").finally(() => clearInterval(beat));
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
    const f = memoize(async () => fs.readFileSync(path, "utf8"), diskStore({ dir }), { ...LOAD, lockTimeout: 1 });
    expect(await f()).to.contain(`-${process.pid}-`);
  });

  it("never shows a lock without its holder, wherever that is killed", async () => {
    await load("first", { cacheIf: () => false });
    const [store, contents] = [diskStore({ dir }), new Set()];
    let path;
    const f = memoize(async () => void ([path] = locks()), store, { ...LOAD, cacheIf: () => false });
    await f();
    await intercepting(() => void (fs.existsSync(path) && contents.add(fs.readFileSync(path, "utf8"))), f);
    expect([...contents])
      .to.have.length(1)
      .and.not.include("");
  });

  it("locks on a file system without hard links", async () => {
    const f = memoize(async () => locks().length, diskStore({ dir }), { ...LOAD, tags: ["t", "u"] });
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
    const [holder, waiter] = await Promise.all([newHolder(flags), startPeer("process", { flags })]);
    await holder.kill();
    const [path] = locks();
    const lock = fs.readFileSync(path, "utf8");
    expect(lock).to.match(/-0-0 /);
    fs.writeFileSync(path, lock.replace(/-\d+-/, `-${process.pid}-`));
    const work = ({ diskStore, memoize, fs }, dir, options, path) =>
      memoize(async () => fs.readFileSync(path, "utf8"), diskStore({ dir }), {
        ...options,
        lockTimeout: 1,
        cacheIf: () => false,
      })();
    fs.utimesSync(path, new Date(), new Date(Date.now() + 3000));
    expect(await waiter.run(work, dir, LOAD, path)).to.contain(`-${process.pid}-`);
    fs.utimesSync(path, new Date(), new Date(Date.now() - 4100));
    expect(await waiter.run(work, dir, LOAD, path)).not.to.contain(`-${process.pid}-`);
  });

  describe("in a burst", () => {
    const CALLS = 60;

    /** Loads that all hold their locks until `finish` is called. */
    async function startBurst() {
      let [started, release] = [0, undefined];
      const released = new Promise((resolve) => (release = resolve));
      const f = memoize(async (n) => (started++, await released, n), diskStore({ dir }), LOAD);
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
      const own = ({ diskStore, memoize, fs }, dir, options, locks) =>
        memoize(async () => fs.readdirSync(locks).length, diskStore({ dir }), {
          ...options,
          lockTimeout: 1,
          cacheIf: () => false,
        })(59);
      const held = locks().length;
      expect(await peer.run(own, dir, LOAD, bookkeeping(dir, "locks"))).to.equal(held);
      await memoize(async () => 0, diskStore({ dir }), { name: "g" }).cache.clear();
      expect(locks()).to.have.length(held);
      await f.cache.clear();
      expect(locks()).to.deep.equal([]);
      await finish();
    });
  });

  it("does not remove another's lock when it fails to open the file", async () => {
    await newHolder();
    const f = memoize(async () => "own", diskStore({ dir, onEvent() {} }), LOAD);
    const result = await intercepting(({ name, args }) => name === "open" && args[1] === "wx" && "EMFILE", f);
    expect(result).to.equal("own");
    expect(locks()).to.have.length(1);
  });
});
