// What the tests of loads share: each kind of store, a clock, and an origin whose every run the test settles.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect } from "chai";
import { createStore, diskStore, layeredStore, memoize, memoryStore, type AnyStore, type CacheEvent } from "memostash";
import sinon from "sinon";
import { describeWithRedis } from "../../stores/redis/fixtures.js";
import { newRedis, redisWasBusy, useRedis } from "./watched-redis.js";

const cleanups: (() => unknown)[] = [];

export function newDisk(options = {}) {
  const dir = mkdtempSync(join(tmpdir(), "memostash-loads-"));
  const store = diskStore({ dir, ...options });
  cleanups.push(() => {
    store.close();
    rmSync(dir, { recursive: true, force: true });
  });
  return store;
}

function newRemote() {
  const map = new Map<string, string>();
  return createStore({
    get: async (key: string) => map.get(key),
    set: async (key, value) => map.set(key, value),
    delete: async (key) => map.delete(key),
    keys: () => map.keys(),
  });
}

export const SYNC_STORES: Record<string, (limits?: object) => AnyStore> = {
  memory: (limits) => memoryStore(limits),
  disk: (limits) => newDisk(limits),
  "memory over disk": (limits) => layeredStore([memoryStore(limits), newDisk(limits)]),
};

export const STORES: typeof SYNC_STORES = {
  ...SYNC_STORES,
  "an async store": newRemote,
  "memory over an async store": (limits) => layeredStore([memoryStore(limits), newRemote()]),
};

/** Resolves when nothing more can happen until the test settles a run or moves the clock. */
export async function quiet() {
  for (let idle = 0; idle < 2;) {
    await nextTurn();
    const usesFiles = process.getActiveResourcesInfo().some((kind) => /Req/.test(kind));
    idle = usesFiles || (await redisWasBusy()) ? 0 : idle + 1;
  }
}

export async function pass(milliseconds: number) {
  await quiet();
  sinon.clock.tick(milliseconds);
  await quiet();
}

/** Gives each test of a suite a fake clock, and fails one that leaves a rejection unhandled or prints a warning. */
export function useRig() {
  const stray: unknown[] = [];
  const note = (problem: unknown) => void stray.push(problem);
  beforeEach(() => {
    sinon.useFakeTimers({
      now: Date.now(),
      toFake: ["Date", "setTimeout", "clearTimeout"],
      shouldClearNativeTimers: true,
    });
    process.on("unhandledRejection", note).on("warning", note);
  });
  afterEach(async () => {
    await quiet();
    process.off("unhandledRejection", note).off("warning", note);
    sinon.restore();
    for (const cleanup of cleanups.splice(0)) cleanup();
    expect(stray.splice(0)).to.deep.equal([]);
  });
}

export interface Run {
  args: unknown[];
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** A memoized function whose runs wait for the test. */
export function remoteCall(store: AnyStore, options: object = {}, keyword = true) {
  const runs: Run[] = [];
  const events: CacheEvent[] = [];
  const plain = (...args: unknown[]) => new Promise<unknown>((resolve, reject) => runs.push({ args, resolve, reject }));
  const fn = keyword ? async (...args: unknown[]) => plain(...args) : plain;
  const cached = memoize(fn, store, { name: "remote", onEvent: (event) => events.push(event), ...options });

  /** The run that has been started by now, which must be the `nth`. */
  async function run(nth: number) {
    await quiet();
    // A connection that is being made anew shows no sign of it.
    for (const end = performance.now() + 5000; runs.length < nth && performance.now() < end;) await quiet();
    expect(runs.length, "runs of the function").to.equal(nth);
    return runs[nth - 1]!;
  }
  /** Makes a call that must miss, and has the function answer it with `value`. */
  async function fill(value: unknown, ...args: unknown[]) {
    const nth = runs.length + 1;
    const answer = cached(...args);
    (await run(nth)).resolve(value);
    expect(await answer).to.equal(value);
  }
  return { cached, cache: cached.cache, runs, events, run, fill };
}

type Setup = (options?: object, limits?: object) => ReturnType<typeof remoteCall> & { store: AnyStore };

/** Declares `tests` for each store, and for a function with and without the async keyword. */
export function onEveryStore(title: string, tests: (setup: Setup) => void) {
  function declare(name: string, newStore: (limits?: object) => AnyStore, keyword: boolean) {
    describe(`${title}, on ${name}, ${keyword ? "with" : "without"} the async keyword`, () => {
      useRig();
      tests((options, limits) => {
        const store = newStore(limits);
        return { store, ...remoteCall(store, options, keyword) };
      });
    });
  }
  for (const [name, newStore] of Object.entries(STORES)) {
    for (const keyword of [true, false]) declare(name, newStore, keyword);
  }
  describeWithRedis("with a real server:", () => {
    useRedis();
    // Over an async store the keyword changes little, so each way is tried once.
    declare("Redis", newRedis, true);
    declare("memory over Redis", (limits) => layeredStore([memoryStore(limits), newRedis()]), false);
  });
}

/** How a promise stands. Looking at it counts as handling its rejection. */
export function observe(promise: unknown) {
  const seen: { value?: unknown; error?: unknown; pending: boolean } = { pending: true };
  (promise as Promise<unknown>).then(
    (value) => Object.assign(seen, { value, pending: false }),
    (error) => Object.assign(seen, { error, pending: false }),
  );
  return seen;
}

export function times<Item>(count: number, make: (index: number) => Item) {
  return Array.from({ length: count }, (_, index) => make(index));
}
