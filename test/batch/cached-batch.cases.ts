import { expect } from "chai";
import {
  CachedBatch,
  CacheEvict,
  cacheOf,
  createStore,
  diskStore,
  layeredStore,
  memoize,
  memoryStore,
} from "memostash";
import { calls } from "memostash/dependencies";
import { expectRefusal, scratchDirectory } from "../memoize/stores.js";

const asked: number[][] = [];
const gone = new Error("gone");

/** Each use stands for a new process: the class is new, and so is the store object. */
function directory(dir?: string) {
  const store = dir ? diskStore({ dir }) : undefined;
  class Directory {
    constructor(public team = "red") {}

    @CachedBatch({ store })
    async list(ids: number[], suffix = "") {
      asked.push(ids.toSorted());
      return ids.map((id) => (id < 0 ? gone : `${this.team} ${id}${suffix}`));
    }

    @CachedBatch({ store })
    async map(ids: number[]) {
      asked.push(ids.toSorted());
      return new Map(ids.filter((id) => id < 10).map((id) => [id, id * 2]));
    }

    @CachedBatch({ store, idOf: (row) => row.id })
    async rows(ids: number[]) {
      return ids.flatMap((id) => (id < 10 ? { id } : [])).reverse();
    }

    @CacheEvict({ method: "list" })
    async update(_id: number, _changes: object) {}

    @CacheEvict({ method: "list" })
    async deleteAll(_ids: number[]) {}
  }
  return Directory;
}

export default function () {
  beforeEach(() => (asked.length = 0));

  it("answers a sync call with the hits that it found, though its own misses evict them", () => {
    for (const store of [memoryStore({ maxN: 2 }), layeredStore([memoryStore({ maxN: 2 })])]) {
      class Users {
        @CachedBatch({ store })
        get(ids: number[]) {
          return ids.map((id) => `user ${id}`);
        }
      }
      const users = new Users();
      users.get([1, 2]);
      expect(users.get([1, 2, 3, 4])).to.deep.equal(["user 1", "user 2", "user 3", "user 4"]);
    }
  });

  it("keeps the method's signature, and gives it the misses of all its calls in a turn", async () => {
    const people = new (directory())();
    await people.list([1]);
    const lists = await Promise.all([people.list([2, 1, 2]), people.list([3, -1]), people.list([])]);
    expect(lists).to.eql([["red 2", "red 1", "red 2"], ["red 3", gone], []]);
    expect(asked).to.eql([[1], [-1, 2, 3]]);
    expect(await people.rows([2, 11, 1, 2])).to.eql([{ id: 2 }, { id: 1 }]);
  });

  it("answers with a Map after a restart, without running the method", async () => {
    const dir = scratchDirectory();
    const expected = new Map([
      [2, 4],
      [1, 2],
    ]);
    for (let run = 0; run < 2; run++) expect(await new (directory(dir))().map([2, 11, 1])).to.eql(expected);
    expect(asked).to.have.length(1);
    expect(await new (directory(dir))().map([])).to.eql(new Map());
  });

  it("never shares a batch between scopes", async () => {
    const Directory = directory(scratchDirectory());
    const lists = await Promise.all(["red", "blue", "red"].map((team, id) => new Directory(team).list([id])));
    expect(lists).to.eql([["red 0"], ["blue 1"], ["red 2"]]);
    expect(asked).to.have.deep.members([[0, 2], [1]]);
  });

  it("gives nobody else, and does not store, what an instance computed after changing its scope", async () => {
    const store = diskStore({ dir: scratchDirectory() });
    class Session {
      constructor(public user: string) {}

      @CachedBatch({ store, scope: (self) => self.user })
      async greet(ids: number[]) {
        if (ids.length > 1) this.user = "eve";
        return ids.map(() => this.user);
      }
    }
    const greetings = await Promise.all([new Session("ada").greet([1]), new Session("ada").greet([2])]);
    expect(greetings.flat()).to.have.members(["ada", "eve"]);
    expect(await new Session("ada").greet([1])).to.eql(["ada"]);
    expect(await new Session("ada").greet([2])).to.eql(["ada"]);
  });

  it("loads for each caller the state that its instance had at the call", async () => {
    const people = new (directory())();
    const lists = await Promise.all(["red", "blue"].map((team) => Object.assign(people, { team }).list([1])));
    expect([lists, people.team]).to.eql([[["red 1"], ["blue 1"]], "blue"]);
  });

  it("has controls and evictions that take an id or a list", async () => {
    const people = new (directory())();
    const cache = cacheOf(people, "list");
    await people.list([1, 2, 3, 4, 5, 6, 7]);
    expect([cache.invalidate([1, 2]), cache.invalidate(3 as never), cache.invalidate([1])]).to.eql([true, true, false]);
    await people.update(4, {});
    await people.deleteAll([5, 6]);
    expect([1, 2, 3, 4, 5, 6, 7].filter((id) => cache.has([id]))).to.eql([7]);

    expect(cache.set([[1, 2]], ["one", "two"])).to.equal(true);
    expect(await cache.refresh([2, 3])).to.eql(["red 2", "red 3"]);
    expect([cache.has([1, 2, 3]), cache.has([3, 4]), cache.inspect([1]).value]).to.eql([true, false, "one"]);
  });

  it("throws what the method throws", async () => {
    class Broken {
      @CachedBatch async failing(_: number[]): Promise<number[]> {
        throw new RangeError("down");
      }

      @CachedBatch sync(_: number[]): number[] {
        throw new RangeError("down");
      }
    }
    expect(await new Broken().failing([1]).catch((error) => error)).to.be.instanceOf(RangeError);
    expect(() => new Broken().sync([1, 2])).to.throw(RangeError);
  });

  it("keeps a sync method sync, and gives it the misses of each call", () => {
    for (const store of [undefined, diskStore({ dir: scratchDirectory() })]) {
      class Table {
        @CachedBatch({ store, lock: true, maxBatchSize: 3 })
        rows(ids: number[]) {
          asked.push(ids.toSorted());
          return ids.map((id) => (id < 0 ? gone : `row ${id}`));
        }
      }
      const table = new Table();
      expect(table.rows([2, 1, 2])).to.eql(["row 2", "row 1", "row 2"]);
      cacheOf(table, "rows").invalidate([2]);
      expect(table.rows([1, 2, -1])).to.eql(["row 1", "row 2", gone]);
      expect(cacheOf(table, "rows").refresh([1])).to.eql(["row 1"]);
      expect(asked.splice(0)).to.eql([[1, 2], [-1, 2], [1]]);
      expect(table.rows([3, 4, 5, 6])).to.have.length(4);
      expect(asked.splice(0).map((ids) => ids.length)).to.eql([3, 1]);
    }
  });

  it("follows the cached calls into and out of a sync method", () => {
    let edition = 1;
    const price = memoize((id: number) => id * edition);
    class Shop {
      @CachedBatch({ dependsOn: [calls()] })
      prices(ids: number[]) {
        asked.push(ids);
        return ids.map((id) => price(id));
      }
    }
    const shop = new Shop();
    const total = memoize(() => shop.prices([1, 2]).reduce((a, b) => a + b), { dependsOn: [calls()] });
    expect([total(), total(), asked]).to.eql([3, 3, [[1, 2]]]);
    edition = 10;
    price.cache.invalidate(2);
    expect(total()).to.equal(21);
  });

  it("waits for the turn's calls once a method has returned a promise, also in an earlier process", async () => {
    const dir = scratchDirectory();
    function repository(async?: boolean) {
      class Repository {
        @CachedBatch({ store: diskStore({ dir }), async })
        find(ids: number[]) {
          asked.push(ids);
          return Promise.resolve(ids);
        }
      }
      return new Repository();
    }
    const findEach = (from, ...ids: number[]) => Promise.all(ids.map((id) => from.find([id]).then(([row]) => row)));
    expect(await findEach(repository(), 1, 2, 3)).to.eql([1, 2, 3]);
    expect(await findEach(repository(), 1, 4, 5)).to.eql([1, 4, 5]);
    expect(await findEach(repository(true), 6, 7)).to.eql([6, 7]);
    expect(asked).to.eql([[1], [2, 3], [4, 5], [6, 7]]);
  });

  it("refuses a sync method over an async store", async () => {
    const store = createStore({ get: async () => undefined, set: async () => {}, delete: async () => {} });
    class Table {
      @CachedBatch({ store }) rows(ids: number[]) {
        return ids as never;
      }
    }
    await expectRefusal(() => new Table().rows([1]), "ASYNC_STORE", "Make it async");
  });

  it("refuses a Map that it could not give back with the method's own keys", async () => {
    class Table {
      @CachedBatch({ key: (user) => user.id }) async names(users: { id: number }[]) {
        return new Map(users.map(({ id }) => [id, "name"]));
      }
    }
    await expectRefusal(() => new Table().names([{ id: 1 }]), "BAD_BATCH", "Use the ids as they were given");
  });
}
