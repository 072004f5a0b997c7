// Tries what the README's comparison claims. Each library has its default options, and a bound where it needs one.
import { BentoCache, bentostore } from "bentocache";
import { memoryDriver } from "bentocache/drivers/memory";
import { createCache } from "cache-manager";
import { LRUCache } from "lru-cache";
import memoizee from "memoizee";
import { memoize } from "memostash";
import { setImmediate } from "node:timers/promises";
import { printTable } from "./measure.js";

type Load = (key: string) => Promise<unknown>;
type Library = (load: Load) => { call: Load; invalidate(key: string): unknown };

const LIBRARIES: Record<string, Library> = {
  memostash(load) {
    const call = memoize(load);
    return { call, invalidate: (key) => call.cache.invalidate(key) };
  },
  "lru-cache"(load) {
    const cache = new LRUCache<string, object>({ max: 10, fetchMethod: load as never });
    return { call: (key) => cache.fetch(key), invalidate: (key) => cache.delete(key) };
  },
  memoizee(load) {
    const call = memoizee(load, { promise: true });
    return { call, invalidate: (key) => call.delete(key) };
  },
  "cache-manager"(load) {
    const cache = createCache();
    return { call: (key) => cache.wrap(key, () => load(key)), invalidate: (key) => cache.del(key) };
  },
  bentocache(load) {
    const cache = new BentoCache({ default: "one", stores: { one: bentostore().useL1Layer(memoryDriver()) } });
    return {
      call: (key) => cache.getOrSet({ key, factory: () => load(key) }),
      invalidate: (key) => cache.delete({ key }),
    };
  },
};

const yesNo = (fact: boolean): string => (fact ? "yes" : "no");

const TRIALS: Record<string, (library: Library) => Promise<string>> = {
  async "Concurrent calls share a load"(library) {
    let loads = 0;
    const { call } = library(() => setImmediate(++loads));
    await Promise.all([call("a"), call("a"), call("a")]);
    return yesNo(loads === 1);
  },

  async "An invalidation beats a load under way"(library) {
    let finish!: (value: string) => void;
    const answers = [new Promise((resolve) => (finish = resolve)), "new"];
    const { call, invalidate } = library(async () => answers.shift());
    const first = call("a").catch(() => "rejected");
    await setImmediate();
    await invalidate("a");
    finish("old");
    const firstAnswer = await first;
    await setImmediate();
    const held = yesNo((await call("a")) === "new");
    return firstAnswer === "old" ? held : `${held}, but its callers fail`;
  },

  async "A Date is still a Date on a hit"(library) {
    const { call } = library(async () => ({ at: new Date() }));
    await call("a");
    return yesNo(((await call("a")) as { at: unknown }).at instanceof Date);
  },

  async "Equal objects as arguments hit"(library) {
    let loads = 0;
    const { call } = library(async () => ++loads);
    const answers = [];
    for (const id of [1, 1, 2]) answers.push(await call({ id } as never).catch(() => "refused"));
    return yesNo(answers.join() === "1,1,2");
  },
};

const rows = [];
for (const [title, trial] of Object.entries(TRIALS)) {
  const row = [title];
  for (const library of Object.values(LIBRARIES)) row.push(await trial(library).catch(() => "no"));
  rows.push(row);
}
printTable(["", ...Object.keys(LIBRARIES)], rows);
