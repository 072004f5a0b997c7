// Compiled by every compiler, under both decorator standards, as an ES module and as CommonJS.
import * as assert from "node:assert/strict";
import {
  CacheError,
  CacheEvict,
  Cached,
  CachePut,
  cacheOf,
  createStore,
  diskStore,
  getCacheMetadata,
  isKeyMissing,
  layeredStore,
  memoize,
  memoryStore,
  objectHash,
  type Store,
} from "memostash";
import { cachedFetch } from "memostash/http";
import { keyvStore } from "memostash/keyv";
import { redisStore } from "memostash/redis";
import { storeContract } from "memostash/testing";

const disk = diskStore();
const store = layeredStore([memoryStore({ maxN: 100 }), disk]);
let runs = 0;

class Users {
  constructor(
    readonly baseUrl: string,
    readonly store: Store,
  ) {}

  @Cached({ store: (self: Users) => self.store, maxAge: "5m" })
  async find(id: number): Promise<{ url: string; run: number }> {
    return { url: `${this.baseUrl}/${id}`, run: ++runs };
  }

  @CacheEvict({ method: "find" })
  async remove(_id: number): Promise<void> {}

  @CachePut({ method: "find", args: (id: number) => [id] })
  async save(_id: number, url: string): Promise<{ url: string; run: number }> {
    return { url, run: 0 };
  }

  @Cached
  get host(): string {
    return `${this.baseUrl} ${++runs}`;
  }

  @Cached()
  static square(n: number): number {
    runs++;
    return n * n;
  }
}

class Admins extends Users {
  @Cached({ store })
  override async find(id: number): Promise<{ url: string; run: number }> {
    return { ...(await super.find(id)), url: "admin" };
  }
}

class Vault {
  #secret: string;

  constructor(secret: string) {
    this.#secret = secret;
  }

  @Cached({ store })
  reveal(): string {
    return this.#secret;
  }
}

async function main(): Promise<void> {
  const [a, b] = [new Users("a", store), new Users("b", store)];
  assert.deepEqual(await Promise.all([a.find(1), a.find(1)]), Array(2).fill({ url: "a/1", run: 1 }));
  assert.deepEqual(await b.find(1), { url: "b/1", run: 2 });
  assert.match(cacheOf(a, "find").key(1), /^Users\.find:/);
  await a.remove(1);
  assert.equal(cacheOf(a, "find").has(1), false);
  await a.save(1, "saved");
  assert.equal((await a.find(1)).url, "saved");
  assert.deepEqual([a.host, a.host, Users.square(3), Users.square(3), runs], ["a 3", "a 3", 9, 9, 4]);
  assert.deepEqual(await new Admins("c", store).find(1), { url: "admin", run: 5 });
  assert.deepEqual(
    getCacheMetadata(Users)
      .map(({ name }) => name)
      .sort(),
    ["find", "host", "square"],
  );
  assert.throws(
    () => new Vault("x").reveal(),
    (error) => error instanceof CacheError && error.code === "SCOPE_REQUIRED",
  );

  const first = memoize(<Item extends object | string>(items: Item[]): Item | undefined => items[0], disk, {
    hash: objectHash(),
  });
  const date: Date | undefined = first([new Date(1)]);
  assert.deepEqual(first([new Date(1)]), date);
  assert.equal(first.cache.stats().hits, 1);
  // @ts-expect-error: an argument of the wrong type
  assert.equal(first("text"), "t");
  assert.ok(isKeyMissing(await disk.async.get("absent")));

  for (const entryPoint of [cachedFetch, createStore, keyvStore, redisStore, storeContract]) {
    assert.equal(typeof entryPoint, "function");
  }
  console.log("ok");
}

void main();
