import { expect } from "chai";
import { layeredStore, memoryStore } from "memostash";
import { runProgram } from "../../memoize/programs.js";
import { scratchDirectory } from "../../memoize/stores.js";
import { newDisk, observe, onEveryStore, pass, quiet, remoteCall, useRig } from "./rig.js";
import { SlowStore } from "./slow-store.js";

const STALE = { maxAge: "1s", staleWhileRevalidate: "1h" };

function host() {
  const handed: ReturnType<typeof observe>[] = [];
  return {
    waitUntil: (work: Promise<void>) => handed.push(observe(work)),
    pending: () => handed.map(({ pending }) => pending),
  };
}

onEveryStore("work that outlives a call", (setup) => {
  it("is handed to waitUntil, and holds up an awaited close(), until its result is stored", async () => {
    const { waitUntil, pending } = host();
    const { cached, cache, store, fill, run } = setup({ ...STALE, waitUntil });
    await fill("old", 1);
    await pass(1000);
    expect([pending(), await cached(1), await cached(1)]).to.eql([[], "old", "old"]);
    const refresh = await run(2);
    const closed = observe(Promise.resolve(store.close()));
    await quiet();
    expect([pending(), closed.pending]).to.eql([[true], true]);

    refresh.resolve("new");
    await quiet();
    expect([pending(), closed.pending]).to.eql([[false], false]);
    expect(await cache.inspect(1)).to.include({ value: "new" });
  });
});

describe("work that outlives a call", () => {
  useRig();

  it("includes a load whose caller has timed out, or has aborted while another waits", async () => {
    const { waitUntil, pending } = host();
    const { cached, runs } = remoteCall(memoryStore(), { timeout: "1s", waitUntil });
    const leaving = new AbortController();
    for (const answer of [cached(1, leaving.signal), cached(1), cached(2)]) observe(answer);
    leaving.abort();
    expect(pending()).to.eql([true]);
    await pass(1000);
    expect(pending()).to.eql([true, true]);
    runs[0].resolve("one");
    runs[1].reject(new Error("down"));
    await quiet();
    expect(pending()).to.eql([false, false]);
  });

  it("includes a write that the caller has stopped waiting for", async () => {
    const { waitUntil, pending } = host();
    const slow = new SlowStore();
    slow.holds = (step) => step === "write";
    const { cached, run } = remoteCall(slow.store, { waitUntil });
    const answer = observe(cached(1));
    (await run(1)).resolve("one");
    await pass(1000);
    expect([answer.value, pending()]).to.eql(["one", [true]]);
    slow.open();
    await quiet();
    expect(pending()).to.eql([false]);
  });

  it("holds up the close() of a layer too, but for ten seconds at most", async () => {
    const disk = newDisk();
    const { cached, fill, run } = remoteCall(layeredStore([memoryStore(), disk]), STALE);
    await fill("old", 1);
    await pass(1000);
    await cached(1);
    await run(2);
    const closed = observe(Promise.resolve(disk.close()));
    await pass(9999);
    expect(closed.pending).to.equal(true);
    await pass(1);
    expect(closed).to.eql({ value: undefined, pending: false });
  });

  it("is not lost by a short-lived process that awaits close() and exits", () => {
    const cwd = scratchDirectory();
    const program = (run: number) => `
      const { diskStore, memoize } = require("memostash");
      const store = diskStore({ dir: ".cache" });
      const options = { name: "run", version: 1, maxAge: 0, staleWhileRevalidate: "1h" };
      const awaited = memoize(() => new Promise((resolve) => setTimeout(resolve, 20, ${run})), store, { ...options, async: true });
      const sync = memoize(() => ${run}, store, { ...options, name: "sync" });
      awaited().then(async (value) => {
        console.log(JSON.stringify([value, sync()]));
        await store.close();
        process.exit();
      });`;
    expect([1, 2, 3].map((run) => runProgram(program(run), cwd))).to.eql([
      [1, 1],
      [1, 1],
      [2, 2],
    ]);
  });
});
