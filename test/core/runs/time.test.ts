import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect } from "chai";
import { layeredStore, memoryStore } from "memostash";
import sinon from "sinon";
import { newDisk, onEveryStore, pass, quiet, remoteCall, STORES, useRig } from "./rig.js";

const DAY = 24 * 3600_000;

onEveryStore("maxAge", (setup) => {
  it("of 10 s hits at 6 s and misses at 11 s: a read does not extend it", async () => {
    const { cached, fill } = setup({ maxAge: "10s" });
    await fill("first");
    await pass(6000);
    expect(await cached()).to.equal("first");
    await pass(5000);
    await fill("second");
  });

  it("of 2 s counts from the end of an 8 s load: a call at 5 s joins, at 9 s hits and at 11 s misses", async () => {
    const { cached, fill, run } = setup({ maxAge: "2s" });
    const calls = [cached()];
    await pass(5000);
    calls.push(cached());
    await pass(3000);
    (await run(1)).resolve("first");
    expect(await Promise.all(calls)).to.deep.equal(["first", "first"]);
    await pass(1000);
    expect(await cached()).to.equal("first");
    await pass(2000);
    await fill("second");
  });

  it("of 90 days or Infinity, from the result, sets no timer", async () => {
    const { store, cached, fill } = setup({
      maxAge: (life: string) => (life === "forever" ? Infinity : life),
      timeout: "90d",
    });
    // Layers over Redis watch their subscription by a timer, from their first use.
    await store.get("absent");
    await quiet();
    const timersOfStore = sinon.clock.countTimers();
    await fill("90d", 1);
    await fill("forever", 2);
    expect(sinon.clock.countTimers()).to.equal(timersOfStore);
    await pass(90 * DAY - 1);
    expect(await cached(1)).to.equal("90d");
    await pass(1);
    await fill("1s", 1);
    expect(await cached(2)).to.equal("forever");
  });

  it("ends for an entry that was written when the clock stood at zero", async () => {
    sinon.clock.setSystemTime(0);
    const { cached, fill } = setup({ maxAge: "1s" });
    await fill("first");
    expect(await cached()).to.equal("first");
    await pass(1000);
    await fill("second");
  });
});

describe("time", () => {
  useRig();

  it("ends an entry at the 10 s maxAge of an LRU disk store, though it was read at 6 s", async () => {
    const { cached, fill } = remoteCall(newDisk({ maxAge: "10s", evict: "lru" }));
    await fill("first");
    await pass(6000);
    expect(await cached()).to.equal("first");
    await pass(5000);
    await fill("second");
  });

  for (const name of ["disk", "an async store"]) {
    for (const [left, lasts] of [
      [2000, 2000],
      [3600_000, 30_000],
    ] as const) {
      it(`lets an entry with ${left} ms left last ${lasts} ms once copied from ${name} to a 30 s memory layer`, async () => {
        const memory = memoryStore({ maxAge: "30s" });
        const { cached, fill } = remoteCall(layeredStore([memory, STORES[name]!()]), { maxAge: 60_000 + left });
        await fill("value");
        await pass(60_000);
        expect(memory.size()).to.equal(0);
        expect(await cached()).to.equal("value");
        await pass(lasts - 1);
        expect(memory.size()).to.equal(1);
        await pass(1);
        expect(memory.size()).to.equal(0);
      });
    }

    it(`finds in ${name} what has expired from a first layer with a custom missing`, async () => {
      const first = memoryStore({ maxAge: "1s", missing: null });
      const { cached, fill } = remoteCall(layeredStore([first, STORES[name]!()]));
      await fill("value");
      await pass(1000);
      expect(await cached()).to.equal("value");
    });
  }

  it("applies a lowered maxAge to entries that are stored already", async () => {
    const store = memoryStore();
    await remoteCall(store, { maxAge: "1h" }).fill("first");
    await pass(2000);
    await remoteCall(store, { maxAge: "1s" }).fill("second");
  });

  it("keeps nothing for a computed maxAge that has passed", async () => {
    const { fill } = remoteCall(memoryStore(), { maxAge: (expiry: number) => expiry - Date.now() });
    await fill(Date.now() - 1);
    await fill(Date.now() + 1000);
  });
});

describe("a script that caches for a day", () => {
  it("exits at once and without a warning, though a refresh hangs", async function () {
    this.timeout(60_000);
    const script = fileURLToPath(new URL("exits-at-once.ts", import.meta.url));
    const output = await promisify(execFile)(process.execPath, ["--import", "tsx", script], { timeout: 55_000 });
    expect(output).to.deep.equal({ stdout: "still pending: []\n", stderr: "" });
  });
});
