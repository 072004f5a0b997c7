import { expect } from "chai";
import { tmpdir } from "node:os";
import { isKeyMissing } from "memostash";
import { until } from "../disk/rig/directory.js";
import { killPeers } from "../disk/rig/peers.js";
import { itLetsOneOfManyLoad } from "../machine/locks.cases.js";
import { expectNoOutdatedResults, expectRightValuesAfterKills, expectRightValuesUnderChurn } from "../machine/races.js";
import { listening, startPeer, startPeers, withFile } from "./rig/file.js";
import { SQLITE } from "./rig/medium.js";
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
    const { errors, onEvent } = listening();
    // In the first rounds nobody keeps the file open, so the next to open it recovers the log.
    const read = ({ open, isKeyMissing }, path, keys) => {
      const store = open(path);
      return keys.map((key) => [key, store.get(key)]).filter(([, value]) => !isKeyMissing(value));
    };
    let store;
    await expectRightValuesAfterKills(SQLITE, path, [{ maxN: 5 }], async (keys, round) => {
      if (round === 12) store = open(path, { onEvent });
      const found = store
        ? read({ open: () => store, isKeyMissing }, path, keys)
        : await (await startPeer()).run(read, path, keys);
      await killPeers();
      return found;
    });
    expect(errors).to.eql([]);
    expectSound();
    store.invalidateTags("t");
    expect(store.keys()).to.eql([]);
  });

  for (const [kind, count] of [
    ["process", 8],
    ["thread", 4],
  ] as const) {
    it(`gives only right values while ${count} create it, write, read, prune, close and reset (${kind})`, async () => {
      const chores = ["prune", "prune", "close", "close", "keys", "reset"];
      const plan = { options: { busyTimeout: "1m" }, steps: 400, chores };
      await expectRightValuesUnderChurn(await startPeers(count, kind), path, plan);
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
    await expectNoOutdatedResults(await startPeers(3), path, () => open(path, { busyTimeout: "1m" }));
  });

  itLetsOneOfManyLoad(SQLITE, () => path);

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
