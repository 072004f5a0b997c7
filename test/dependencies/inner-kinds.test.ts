import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { expect } from "chai";
import { Cached, CacheEvict, cacheOf, CachePut, memoize, memoizeBatch, memoizeStream, memoryStore } from "memostash";
import { calls } from "memostash/dependencies";
import { cachedFetch } from "memostash/http";
import sinon from "sinon";
import { newDiskStore } from "../memoize/stores.js";
import { site } from "./calls-suite.js";
import { fakeDate } from "./places.js";

const dependsOn = [calls()];

async function chunksOf(stream: AsyncIterable<unknown>) {
  const chunks: unknown[] = [];
  for await (const chunk of stream) chunks.push(chunk);
  return chunks;
}

for (const [kind, newStore] of Object.entries({ memory: memoryStore, disk: newDiskStore })) {
  describe(`calls() in ${kind}`, () => {
    afterEach(() => sinon.restore());

    it("covers methods, with @CacheEvict, @CachePut and the controls of one instance", () => {
      const store = newStore();
      const names = ["Ann", "Bob"];
      class Users {
        constructor(readonly site: string) {}
        @Cached({ store }) name(id: number) {
          return names[id];
        }
        @Cached({ store, dependsOn }) card(id: number) {
          return `[${this.name(id)}]`;
        }
        @CacheEvict({ method: "name", args: (id: number) => [id] }) rename(id: number, name: string) {
          names[id] = name;
        }
        @CachePut({ method: "name", args: (id: number) => [id] }) save(id: number, name: string) {
          return name;
        }
      }
      const [users, others] = [new Users("a"), new Users("b")];
      expect([users.card(0), users.card(1), others.card(0)]).to.eql(["[Ann]", "[Bob]", "[Ann]"]);
      users.rename(0, "Amy");
      expect(users.card(0)).to.equal("[Amy]");
      users.save(0, "Ada");
      expect([users.card(0), cacheOf(users, "card").has(1)]).to.eql(["[Ada]", true]);
      cacheOf(users, "name").clear();
      expect([cacheOf(users, "card").has(1), cacheOf(others, "card").has(0)]).to.eql([false, true]);
    });

    it("reaches a result that was set apart by a changed field, the order of a query or a trailing undefined", () => {
      const store = newStore();
      let datum = 1;
      class Search {
        user = "ann";
        @Cached({ store }) find(query: object, _page?: number) {
          return `${this.user} ${Object.keys(query)} ${datum}`;
        }
      }
      const search = new Search();
      const [byName, byAge] = [{ sort: { name: 1, age: 1 } }, { sort: { age: 1, name: 1 } }];
      const outer = memoize((query: object) => search.find(query, undefined), { store, dependsOn });
      search.find({});
      search.user = "bob";
      const changes = [() => cacheOf(search, "find").invalidate(byAge), () => cacheOf(search, "find").clear()];
      for (const change of changes) {
        expect([outer(byName), outer.cache.has(byName)]).to.eql([`bob sort ${datum}`, true]);
        datum++;
        change();
        expect(outer.cache.has(byName)).to.equal(false);
      }
    });

    it("covers a batch, each id for its own caller", async () => {
      const store = newStore();
      const batches: number[][] = [];
      const item = memoizeBatch(async (ids: number[]) => (batches.push([...ids]), ids), { store });
      const outer = memoize(async (id: number) => (await item(id)) + 1, { store, dependsOn });
      await Promise.all([outer(1), outer(2)]);
      item.cache.invalidate(2);
      expect([outer.cache.has(1), outer.cache.has(2)]).to.eql([true, false]);
      expect(batches.flat()).to.have.members([1, 2]);
    });

    it("counts the calls that a batch makes for every id in it", async () => {
      const store = newStore();
      const { user } = site(store);
      const cards = memoizeBatch((ids: number[]) => Promise.all(ids.map((id) => user(id))), { store, dependsOn });
      expect([await cards.many([0, 1]), cards.cache.has(1)]).to.eql([["Ann", "Bob"], true]);
      await user.cache.invalidate(1);
      expect(cards.cache.has(1)).to.equal(false);
    });

    it("covers a stream, as the inner call and as the outer one", async () => {
      const store = newStore();
      const { names, user } = site(store);
      const stream = memoizeStream(
        async function* roll() {
          yield "first";
          yield await user(0);
        },
        { store, dependsOn },
      );
      const outer = memoize(() => chunksOf(stream()), { store, dependsOn });
      await chunksOf(stream());
      for (const name of ["Amy", "Ada"]) {
        names[0] = name;
        await user.cache.invalidate(0);
        expect([await outer(), outer.cache.has()]).to.eql([["first", name], true]);
      }
    });

    it("does not let a reader join a stream that began before a change", async () => {
      const store = newStore();
      const { names, user } = site(store);
      const stream = memoizeStream(
        async function* roll() {
          yield await user(0);
          yield "last";
        },
        { store, dependsOn },
      );
      const early = stream();
      await early.next();
      names[0] = "Amy";
      await user.cache.invalidate(0);
      expect([await chunksOf(stream()), await chunksOf(early)]).to.eql([["Amy", "last"], ["last"]]);
    });

    it("covers cachedFetch: a response's age, a write to its URL, a reload, and one that is not stored", async () => {
      let version = 0;
      const server = createServer(({ url }, response) => {
        response.sendDate = false;
        response.setHeader("cache-control", url === "/live" ? "no-store" : "max-age=60").end(String(version));
      }).listen(0, "127.0.0.1");
      await once(server, "listening");
      const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
      const clock = fakeDate();
      const store = newStore();
      const fetch = cachedFetch({ store });
      const text = async (path: string, init?: object) => (await fetch(origin + path, init)).text();
      const page = memoize(async (path: string) => `<${await text(path)}>`, { store, dependsOn });
      const changes = [
        () => clock.tick(60_000),
        () => text("/", { method: "PUT" }),
        () => text("/", { cache: "reload" }),
      ];
      try {
        await page("/");
        for (const change of changes) {
          expect(page.cache.has("/"), String(change)).to.equal(true);
          version++;
          await change();
          await store.close();
          expect(await page("/"), String(change)).to.equal(`<${version}>`);
        }
        expect([await page("/live"), page.cache.has("/live")]).to.eql(["<3>", false]);
      } finally {
        server.close().closeAllConnections();
      }
    });
  });
}
