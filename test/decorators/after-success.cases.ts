import { expect } from "chai";
import {
  Cached,
  CacheEvict,
  cacheOf,
  CachePut,
  createStore,
  diskStore,
  layeredStore,
  memoryStore,
  type AnyStore,
} from "memostash";
import { newDisk, observe, quiet, STORES, SYNC_STORES, useRig } from "../core/runs/rig.js";
import { SlowStore } from "../core/runs/slow-store.js";

const refused = new Error("refused");

/** Outside the instances, whose fields are their scope in a persistent store. */
function newDatabase() {
  return { names: { 1: "Ada", 2: "Bob" } as Record<number, string>, reads: 0, gate: undefined as unknown };
}

function usersOver(store: AnyStore, database = newDatabase()) {
  class Users {
    @Cached({ store, onEvent() {}, tags: (_: string, id: number) => [`user:${id}`] })
    async name(id: number) {
      const name = database.names[id]!;
      database.reads++;
      await database.gate;
      return name;
    }

    @CacheEvict({ method: "name", args: (id: number) => [id] })
    async rename(id: number, name: string) {
      if (name === "") throw refused;
      return (database.names[id] = name);
    }

    @CacheEvict({ store: () => store, tags: (_: string, id: number) => [`user:${id}`] })
    async renameByTag(id: number, name: string) {
      if (name === "") throw refused;
      return (database.names[id] = name);
    }

    @CachePut({ method: "name", args: (id: number) => [id] })
    async save(id: number, name: string) {
      if (name === "") throw refused;
      return (database.names[id] = name);
    }
  }
  return { users: new Users(), database };
}

const WRITES = ["rename", "renameByTag", "save"] as const;

export default function () {
  useRig();

  it("does not hide an edit to a method from a @Cached above it", () => {
    const store = newDisk();
    class Before {
      @Cached({ store, name: "total", scope: () => "all" })
      @CacheEvict({ store, tags: ["other"] })
      total() {
        return 1;
      }
    }
    class After {
      @Cached({ store, name: "total", scope: () => "all" })
      @CacheEvict({ store, tags: ["other"] })
      total() {
        return 2;
      }
    }
    expect([new Before().total(), new After().total()]).to.deep.equal([1, 2]);
  });

  it("keeps a put result under its own key when the caller edits the list that args returned", () => {
    class Grid {
      @Cached
      at(x: number, y: number) {
        return `read ${x},${y}`;
      }

      @CachePut({ method: "at", args: (point: number[]) => point })
      mark(point: number[]) {
        return `marked ${point}`;
      }
    }
    const [grid, point] = [new Grid(), [1, 2]];
    grid.mark(point);
    point[1] = 3;
    expect([grid.at(1, 3), grid.at(1, 2)]).to.deep.equal(["read 1,3", "marked 1,2"]);
  });

  for (const [storeName, newStore] of Object.entries(STORES)) {
    for (const write of WRITES) {
      it(`${write} changes one result on ${storeName}, only if it succeeds, and wins against an earlier read`, async () => {
        const { users, database } = usersOver(newStore());
        await users.name(2);
        expect(await users[write](2, "").catch((error) => error)).to.equal(refused);

        let release!: () => void;
        database.gate = new Promise<void>((resolve) => (release = resolve));
        const early = users.name(1);
        await quiet();
        expect(await users[write](1, "Eve")).to.equal("Eve");
        release();
        expect([await early, await users.name(1), await users.name(2)]).to.deep.equal(["Ada", "Eve", "Bob"]);
        expect(database.reads).to.equal(write === "save" ? 2 : 3);

        await users[write](1, "Zoe");
        expect(await users.name(1)).to.equal("Zoe");
      });
    }
  }

  for (const write of WRITES) {
    it(`${write} reaches what an earlier run of the program stored, before any call of the method`, async () => {
      const first = newDisk();
      const [second, third] = [1, 2].map(() => diskStore({ dir: first.info().dir as string }));
      const { users, database } = usersOver(first);
      await users.name(1);
      await users.name(2);
      await usersOver(second!, database).users[write](1, "Eve");
      const restarted = usersOver(third!, database).users;
      expect([await restarted.name(1), await restarted.name(2)]).to.deep.equal(["Eve", "Bob"]);
      expect(database.reads).to.equal(write === "save" ? 2 : 3);
      for (const store of [second, third]) store!.close();
    });

    it(`${write} waits for the store, and rejects if the old result may still be there`, async () => {
      const slow = new SlowStore();
      const call = observe(usersOver(slow.store).users[write](1, "Eve"));
      for (await quiet(); slow.steps.length > 0; await quiet()) {
        expect(call.pending).to.equal(true);
        slow.steps.pop()!.fail();
      }
      expect(call.error.code).to.equal("STORE_FAILED");
    });
  }

  for (const [storeName, newStore] of Object.entries(SYNC_STORES)) {
    it(`keeps sync methods sync on ${storeName}`, () => {
      const store = newStore();
      let [total, sums] = [0, 0];
      class Cart {
        @Cached({ store })
        get total() {
          sums++;
          return total;
        }
        @CacheEvict({ method: "total" })
        add(price: number) {
          total += price;
        }
        @CachePut({ method: "total", args: () => [] })
        empty() {
          return (total = 0);
        }
      }
      const cart = new Cart();
      expect([cart.empty(), cart.total, sums]).to.deep.equal([0, 0, 0]);
      expect([cart.add(5), cart.total, cart.total, sums]).to.deep.equal([undefined, 5, 5, 1]);
    });
  }

  it("drops get(id) after update(id, changes) without an args option, for this instance alone", () => {
    class Notes {
      @Cached
      get(id: number) {
        return { id };
      }
      @CacheEvict({ method: "get" })
      update(_id: number, _changes: object) {}
    }
    const [mine, yours] = [new Notes(), new Notes()];
    for (const notes of [mine, yours]) [1, 2].forEach((id) => notes.get(id));
    mine.update(1, { text: "new" });
    const has = (notes: Notes, id: number) => cacheOf(notes, "get").has(id);
    expect([has(mine, 1), has(mine, 2), has(yours, 1)]).to.deep.equal([false, true, true]);
  });

  it("drops it whatever number of parameters the method appears to have", () => {
    let text = "old";
    class Notes {
      @Cached rest(...ids: number[]) {
        return ids + text;
      }
      @Cached optional(id: number, _signal?: AbortSignal) {
        return id + text;
      }
      @CacheEvict({ method: "rest" })
      @CacheEvict({ method: "optional" })
      update(_id: number, newText: string) {
        text = newText;
      }
    }
    const notes = new Notes();
    const read = () => [notes.rest(1), notes.optional(1), notes.optional(2)];
    read();
    notes.update(1, "new");
    expect(read()).to.deep.equal(["1new", "1new", "2old"]);
  });

  it("passes over arguments that make no key, unless args gave them", () => {
    const store = newDisk();
    let text = "old";
    class Notes {
      @Cached({ store }) get(id: number) {
        return id + text;
      }
      @CacheEvict({ method: "get" }) edit(_id: number, change: () => string) {
        text = change();
      }
      @CacheEvict({ method: "get", args: (change: () => string) => [change] }) mistaken(change: () => string) {
        text = change();
      }
    }
    const notes = new Notes();
    notes.get(1);
    notes.edit(1, () => "new");
    expect(notes.get(1)).to.equal("1new");
    expect(() => notes.mistaken(() => "lost")).to.throw("args[0] is a function");
    expect(text).to.equal("new");
  });

  it("does not hide that key fails on the writer's arguments", () => {
    class Users {
      @Cached({ key: (user?: { profile: { id: number } }) => user?.profile.id }) get(_user?: {
        profile: { id: number };
      }) {}
      @CacheEvict({ method: "get" }) touch(_id: number) {}
    }
    expect(() => new Users().touch(1)).to.throw(TypeError);
  });

  it("drops the copy in memory while the layer below fails", () => {
    const remove = () => {
      throw refused;
    };
    const failing = createStore({ get: () => undefined, set() {}, delete: remove }, { onEvent() {} });
    const store = layeredStore([memoryStore(), failing], { onEvent() {} });
    let text = "old";
    class Notes {
      @Cached({ store }) get(id: number) {
        return id + text;
      }
      @CacheEvict({ method: "get" }) update(_id: number, newText: string) {
        text = newText;
      }
    }
    const notes = new Notes();
    notes.get(1);
    expect(() => notes.update(1, "new")).to.throw("refused");
    expect(notes.get(1)).to.equal("1new");
  });

  it("puts into what implements an abstract method, and not into what overrides an uncached one", () => {
    abstract class Base {
      abstract title(): string;
      body() {
        return "loaded";
      }
      @CachePut({ method: "title" })
      @CachePut({ method: "body" })
      save() {
        return "saved";
      }
    }
    class Page extends Base {
      @Cached title() {
        return "loaded";
      }
      @Cached override body() {
        return `<${super.body()}>`;
      }
    }
    const page = new Page();
    page.save();
    expect([page.title(), page.body()]).to.deep.equal(["saved", "<loaded>"]);
  });

  it("puts into the method that the writer's class knows, and not into an override", () => {
    class Staff {
      @Cached get(): object {
        return { name: "old", salary: 1 };
      }
      @CachePut({ method: "get" }) save() {
        return { name: "new", salary: 2 };
      }
    }
    class PublicStaff extends Staff {
      @Cached override get() {
        return { name: (super.get() as { name: string }).name };
      }
      @CachePut({ method: "get" }) rename() {
        return { name: "newer" };
      }
    }
    const staff = new PublicStaff();
    staff.get();
    staff.save();
    expect(staff.get()).to.deep.equal({ name: "new" });
    expect(staff.rename()).to.equal(staff.get());
  });

  it("works stacked above or below @Cached, each other and a foreign decorator", async () => {
    const wrapped = (...site) => {
      const inner = site[2]?.value ?? site[0];
      const outer = function (this: unknown, ...args: unknown[]) {
        return inner.apply(this, args);
      };
      return site[2] ? { ...site[2], value: outer } : outer;
    };
    let runs = 0;
    class Stacked {
      @wrapped
      @Cached
      async list() {
        return ++runs;
      }
      @Cached
      @wrapped
      async count() {
        return ++runs;
      }
      @CacheEvict({ method: "list" })
      @Cached
      async evictsOnEveryCall() {}
      @Cached
      @CacheEvict({ method: "list" })
      async evictsOnAMiss() {}
      @CacheEvict({ method: "list" })
      @wrapped
      @CacheEvict({ method: "count" })
      async evictsBoth() {}
    }
    const stacked = new Stacked();
    const survivors = async (method: keyof Stacked) => {
      const before = [await stacked.list(), await stacked.count()];
      await stacked[method]();
      return [before[0] === (await stacked.list()), before[1] === (await stacked.count())];
    };
    expect(await survivors("evictsBoth")).to.deep.equal([false, false]);
    expect(await survivors("evictsOnEveryCall")).to.deep.equal([false, true]);
    expect(await survivors("evictsOnEveryCall")).to.deep.equal([false, true]);
    expect(await survivors("evictsOnAMiss")).to.deep.equal([false, true]);
    expect(await survivors("evictsOnAMiss")).to.deep.equal([true, true]);
  });

  it("drops the old result, and puts nothing, after a method that returns nothing", () => {
    let name = "old";
    class Users {
      @Cached get() {
        return name;
      }
      @CachePut({ method: "get" }) save() {
        name = "new";
      }
    }
    const users = new Users();
    expect([users.get(), users.save(), users.get()]).to.deep.equal(["old", undefined, "new"]);
  });

  it("puts after an eviction by tag that is stacked below it", () => {
    const store = memoryStore();
    class Catalog {
      @Cached({ store, tags: ["catalog"] })
      static item(id: number) {
        return `loaded ${id}`;
      }
      @CachePut({ method: "item" })
      @CacheEvict({ store, tags: ["catalog"] })
      static save(id: number) {
        return `saved ${id}`;
      }
    }
    Catalog.item(2);
    Catalog.save(1);
    expect([Catalog.item(1), store.size()]).to.deep.equal(["saved 1", 1]);
  });

  it("also drops what a cached override would get from its cached super", () => {
    let price = 1;
    class Shop {
      @Cached
      price() {
        return price;
      }
      @CacheEvict({ method: "price" })
      raise() {
        price++;
      }
    }
    class DearShop extends Shop {
      @Cached
      override price() {
        return 10 * super.price();
      }
    }
    const shop = new DearShop();
    expect([shop.price(), shop.raise(), shop.price()]).to.deep.equal([10, undefined, 20]);
  });

  it("drops the result for the arguments as they were, if the method edits them", () => {
    class Queue {
      @Cached
      find(query: { id: number }) {
        return query.id;
      }
      @CacheEvict({ method: "find" })
      advance(query: { id: number }) {
        query.id++;
      }
    }
    const queue = new Queue();
    queue.find({ id: 1 });
    queue.advance({ id: 1 });
    expect(cacheOf(queue, "find").has({ id: 1 })).to.equal(false);
  });

  it("puts under no scope if the method has changed it", () => {
    class Session {
      user = "guest";
      @Cached({ scope: (self: Session) => self.user })
      profile() {
        return `profile of ${this.user}`;
      }
      @CachePut({ method: "profile", args: () => [] })
      login(user: string) {
        this.user = user;
        return `profile of ${user}`;
      }
    }
    new Session().login("admin");
    expect(new Session().profile()).to.equal("profile of guest");
  });

  it("does not make a sync method return a promise by putting from an async one", async () => {
    let theme = "light";
    class Settings {
      @Cached
      theme() {
        return theme;
      }
      @CachePut({ method: "theme", args: () => [] })
      async choose(name: string) {
        return (theme = name);
      }
    }
    const settings = new Settings();
    await settings.choose("dark");
    expect(settings.theme()).to.equal("dark");
    await settings.choose("sepia");
    expect(cacheOf(settings, "theme").inspect()?.value).to.equal("sepia");
  });

  it("drops the old result when the new one is not to be kept", () => {
    class Stock {
      @Cached({ cacheIf: (count: number) => count > 0 })
      count() {
        return 1;
      }
      @CachePut({ method: "count" })
      sellOut() {
        return 0;
      }
    }
    const stock = new Stock();
    expect([stock.count(), stock.sellOut(), cacheOf(stock, "count").has()]).to.deep.equal([1, 0, false]);
  });

  it("names a method that is not cached, before the write has done anything", async () => {
    let writes = 0;
    class Typo {
      @Cached
      user() {}
      @CacheEvict({ method: "usr" })
      update() {
        writes++;
      }
      @CachePut({ method: "update" })
      async save() {
        writes++;
      }
    }
    expect(() => new Typo().update()).to.throw(/Typo\.usr is not cached.*user/);
    expect(await new Typo().save().catch((error) => error.code)).to.equal("NOT_CACHED");
    expect(writes).to.equal(0);
  });

  it("tells a sync method that it cannot wait for an async store, and invalidates all the same", async () => {
    const store = STORES["an async store"]!();
    class Hasty {
      @CacheEvict({ store, tags: ["t"] })
      update() {}
    }
    await store.set("key", "value", { tags: ["t"] });
    expect(() => new Hasty().update())
      .to.throw()
      .with.property("code", "ASYNC_STORE");
    expect(await store.exists("key")).to.equal(false);
  });

  it("refuses options that make no sense, where the class is declared", () => {
    const store = memoryStore();
    const bad = [
      {},
      { store },
      { tags: ["t"] },
      { method: "m", store, tags: ["t"] },
      { method: 1 },
      { store: 1, tags: ["t"] },
    ];
    for (const options of bad) {
      expect(() => CacheEvict(options as never))
        .to.throw()
        .with.property("code", "INVALID_OPTION");
      expect(() => CachePut(options as never))
        .to.throw()
        .with.property("code", "INVALID_OPTION");
    }
  });

  it("keeps the method's name and length", () => {
    const { rename, save } = usersOver(memoryStore()).users;
    expect([rename.name, rename.length, save.name, save.length]).to.deep.equal(["rename", 2, "save", 2]);
  });
}
