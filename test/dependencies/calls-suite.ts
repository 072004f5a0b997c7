// What calls() promises in every store.
import { expect } from "chai";
import { memoize, type AnyStore, type MemoizeOptions, type Store } from "memostash";
import { calls, value } from "memostash/dependencies";
import { engineOf } from "../../src/stores/contract/facade.js";
import { checkGraph } from "./graph-model.js";
import { program } from "./graph.js";
import { fakeDate, gate, untilHeard, type Place } from "./places.js";

type Options = MemoizeOptions<[number], string>;

function users(store: AnyStore, names: string[], options?: Options) {
  return memoize(async (id: number) => names[id]!, { store, name: "user", tags: (_, id) => [`user${id}`], ...options });
}

/** page → card → user */
export function site(store: AnyStore, inner?: Options, outer?: Options, names = ["Ann", "Bob"]) {
  const runs: string[] = [];
  const user = users(store, names, inner);
  const card = memoize(async (id: number) => (runs.push(`card${id}`), `[${await user(id)}]`), {
    store,
    name: "card",
    dependsOn: [calls()],
    ...outer,
  });
  const page = memoize(async (id: number) => (runs.push(`page${id}`), `<${await card(id)}>`), {
    store,
    name: "page",
    dependsOn: [calls()],
    ...outer,
  });
  return { names, runs, user, card, page };
}

type User = ReturnType<typeof users>;

const ONE_RESULT: Record<string, (user: User, store: AnyStore) => unknown> = {
  invalidate: (user) => user.cache.invalidate(0),
  set: (user) => user.cache.set([0], "Amy"),
  refresh: (user) => user.cache.refresh(0),
  expire: (user) => user.cache.expire(0),
  invalidateTags: (_, store) => store.invalidateTags("user0"),
  "store.remove": async (user, store) => store.remove(await user.cache.key(0)),
  "store.set": async (user, store) => store.set(await user.cache.key(0), "raw"),
};
const MEANS = {
  ...ONE_RESULT,
  clear: (user) => user.cache.clear(),
  reset: (_, store) => store.reset(),
} as typeof ONE_RESULT;

export function callsSuite({ kind, sync, reopens, opener }: Place, graphs: number) {
  let seed = kind.length * 100;
  for (const elsewhere of reopens ? [false, true] : [false]) {
    it(`drops what an invalidation reaches, by any means${elsewhere ? ", where the outer function is unknown" : ""}`, async () => {
      for (const [means, change] of Object.entries(MEANS)) {
        const open = opener();
        const store = open();
        const { names, runs, user, page } = site(store);
        await user(0);
        expect([await page(0), await page(1), await page(0)], means).to.eql(["<[Ann]>", "<[Bob]>", "<[Ann]>"]);
        expect(runs.splice(0), means).to.have.length(4);

        names[0] = "Amy";
        const other = elsewhere ? open() : store;
        await change(elsewhere ? users(other, names) : user, other);
        if (elsewhere && kind.includes("over")) await untilHeard(other, store);
        expect([await page(0), await page(1)], means).to.eql(["<[Amy]>", "<[Bob]>"]);
        expect(runs, means).to.eql(["page0", "card0", ...(means in ONE_RESULT ? [] : ["page1", "card1"])]);
      }
    });

    // A plain backend has no way to tell a load in another process.
    if (elsewhere && kind === "createStore") continue;
    it(`stores no result whose inner one was invalidated ${elsewhere ? "elsewhere " : ""}during its load`, async () => {
      const open = opener();
      const store = open();
      const { names, user } = site(store);
      const held = gate();
      const slow = memoize(async () => [await user(0), await held.pass()][0], { store, dependsOn: [calls()] });
      const first = slow();
      await held.reached;
      names[0] = "Amy";
      await (elsewhere ? users(open(), names) : user).cache.invalidate(0);
      const late = slow();
      held.open();
      expect([await first, await late, await slow()]).to.eql(["Ann", "Amy", "Amy"]);
    });
  }

  it("takes an eviction for no change, and still hears of an invalidation after it", async () => {
    const store = opener()();
    const { names, runs, user, page } = site(store);
    await page(0);
    // As the store's own eviction does, this goes past the engine.
    await engineOf(store)!.driver.remove(await user.cache.key(0));
    expect([await user.cache.has(0), await page(0), runs.length]).to.eql([false, "<[Ann]>", 2]);
    names[0] = "Amy";
    await user.cache.invalidate(0);
    expect(await page(0)).to.equal("<[Amy]>");
  });

  it("keeps an outer result no longer than an inner one that was already there", async () => {
    const clock = fakeDate();
    const { names, runs, user, page } = site(opener()(), { maxAge: "10m" }, { maxAge: "1h" });
    await user(0);
    clock.tick("04:00");
    await page(0);
    names[0] = "Amy";
    clock.tick("05:59");
    expect([await page(0), runs.length]).to.eql(["<[Ann]>", 2]);
    clock.tick("00:01");
    expect(await page(0)).to.equal("<[Amy]>");
  });

  it("checks at each hit what an inner function depends on, and says which it was", async () => {
    const settings = { language: "en" };
    const { names, runs, page } = site(opener()(), { dependsOn: [value(() => settings.language)] });
    for (let i = 0; i < 3; i++) await page(0);
    expect(runs).to.have.length(2);
    [settings.language, names[0]] = ["fr", "Anne"];
    expect(await page.cache.explain(0)).to.include({
      reason: "dependency",
      message: "value(settings.language) has changed, for user, which it calls.",
    });
    expect(await page(0)).to.equal("<[Anne]>");
  });

  it("counts a load for both outer calls that share it", async () => {
    const store = opener()();
    const { names, runs, user, card } = site(store);
    const outers = ["left", "right"].map((name) => memoize(async () => card(0), { store, name, dependsOn: [calls()] }));
    const both = () => Promise.all(outers.map((outer) => outer()));
    expect([await both(), runs]).to.eql([["[Ann]", "[Ann]"], ["card0"]]);
    names[0] = "Amy";
    await user.cache.invalidate(0);
    expect(await both()).to.eql(["[Amy]", "[Amy]"]);
  });

  if (sync) {
    it("follows a sync recursion through its diamonds", () => {
      const seeds = [0, 1];
      const runs: number[] = [];
      const step = (n: number): number => (runs.push(n), n < 2 ? seeds[n]! : fib(n - 1) + fib(n - 2));
      const fib = memoize(step, { store: opener()() as Store, dependsOn: [calls()] });
      expect([fib(8), runs.splice(0).length]).to.eql([21, 9]);
      fib.cache.invalidate(6);
      expect([fib(8), runs.splice(0)]).to.eql([21, [8, 7, 6]]);
      seeds[1] = 2;
      fib.cache.invalidate(1);
      expect([fib(8), runs]).to.eql([42, [8, 7, 6, 5, 4, 3, 2, 1]]);
    });
  }

  it("answers as an uncached run would in a random graph, and runs only what a change has reached", async () => {
    for (let round = 0; round < graphs; round++) {
      const store = opener()();
      await checkGraph(++seed, 60, (nodes) => ({
        send: program(nodes, store, sync && seed % 2 === 1),
        evict: async () => store.evict(1),
      }));
    }
  });
}
