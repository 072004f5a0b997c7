import { expect } from "chai";
import { Cached, cacheKey, cacheOf, memoryStore } from "memostash";
import { collectUntil, expectRefusal, newDiskStore, storeKinds } from "../memoize/stores.js";

export default function () {
  let runs = 0;
  beforeEach(() => (runs = 0));

  for (const { kind, make } of storeKinds) {
    describe(`over ${kind}`, () => {
      it("gives two instances with two methods four right answers", async () => {
        const store = make();
        class Client {
          constructor(readonly options: { host: string }) {}
          @Cached({ store }) async user(id: number) {
            runs++;
            return `${this.options.host}/users/${id}`;
          }
          @Cached({ store }) async team(id: number) {
            runs++;
            return `${this.options.host}/teams/${id}`;
          }
        }
        const clients = [new Client({ host: "a" }), new Client({ host: "b" })];
        for (let round = 0; round < 2; round++) {
          const answers = await Promise.all(clients.flatMap((client) => [client.user(1), client.team(1)]));
          expect(answers).to.eql(["a/users/1", "a/teams/1", "b/users/1", "b/teams/1"]);
        }
        expect(runs).to.equal(4);
      });

      it('shares within a class under "class", and not with its subclasses', async () => {
        const store = make();
        class Base {
          id = Math.random();
          @Cached({ store, scope: "class" }) async find() {
            return ++runs;
          }
          @Cached({ store }) static async table() {
            return this.name;
          }
        }
        class Derived extends Base {}
        expect([await new Base().find(), await new Base().find(), await new Derived().find()]).to.eql([1, 1, 2]);
        expect([await Base.table(), await Derived.table()]).to.eql([Base.name, "Derived"]);
      });

      it("takes a static method that is passed around for one called on its class", async () => {
        class Users {
          @Cached({ store: make() }) static async count() {
            return ++runs;
          }
        }
        const { count } = Users;
        expect([await count(), await Users.count(), await { count }.count()]).to.eql([1, 1, 1]);
        await cacheOf(Users, "count").async.invalidate();
        expect(await count()).to.equal(2);
      });

      it("evaluates a scope function at each call", async () => {
        const store = make();
        class Session {
          constructor(public user: { id: number }) {}
          @Cached({ store, scope: (self) => self.user }) async cart() {
            return ++runs;
          }
        }
        const [a, b] = [new Session({ id: 1 }), new Session({ id: 1 })];
        expect([await a.cart(), await b.cart()]).to.eql([1, 1]);
        b.user.id = 2;
        expect([await a.cart(), await b.cart()]).to.eql([1, 2]);
        await cacheOf(b, "cart").async.clear();
        expect([await a.cart(), await b.cart()]).to.eql([1, 3]);
      });
    });
  }

  it("gives the scope function of a static method the receiver of the call", () => {
    class Plans {
      @Cached({ scope: (self: unknown) => (self as { tenant: string }).tenant }) static current() {
        return ++runs;
      }
    }
    expect(["a", "b", "a"].map((tenant) => Plans.current.call({ tenant }))).to.eql([1, 2, 1]);
  });

  it("keeps equal instances apart in memory, whatever happens to their fields", () => {
    class Counter {
      label = "a";
      @Cached next() {
        return ++runs;
      }
    }
    const [a, b] = [new Counter(), new Counter()];
    expect([a.next(), b.next()]).to.eql([1, 2]);
    a.label = "b";
    expect(a.next()).to.equal(1);
  });

  it("lets dropped instances go, with tags, and with results that point back at them", async () => {
    const [memory, disk] = [memoryStore(), newDiskStore()];
    class Page {
      title = "a";
      @Cached({ store: memory, tags: ["pages"], maxAge: "1h" }) view() {
        return { page: this };
      }
      @Cached({ store: memory }) async render() {
        return () => this.title;
      }
      @Cached({ store: disk, tags: ["pages"] }) async text() {
        return this.title;
      }
      @Cached({ scope: "class" }) get kind() {
        return "page";
      }
    }
    const reference = await (async () => {
      const page = new Page();
      expect(page.view()).to.equal(page.view());
      await Promise.all([page.render(), page.text(), page.kind]);
      return new WeakRef(page);
    })();
    await collectUntil(() => !reference.deref() && memory.size() === 0);
    expect(await new Page().text()).to.equal("a");
  });

  describe("in a persistent store", () => {
    it("follows a login, and ignores a counter", () => {
      class Client {
        token?: string;
        calls = 0;
        @Cached({ store: newDiskStore() }) me() {
          return `${this.token}.${++this.calls}`;
        }
      }
      const client = new Client();
      const answers = [undefined, "a", "a", "b", undefined].map((token) => Object.assign(client, { token }).me());
      expect(answers).to.eql(["undefined.1", "a.2", "a.2", "b.3", "undefined.1"]);
      expect(Object.assign(new Client(), { token: "b" }).me()).to.equal("b.3");
    });

    it("follows a login that sets text inside a field, and ignores a log or a large table", () => {
      let runs = 0;
      class Client {
        options = { headers: {} as Record<string, string>, retries: 0 };
        headers = new Headers();
        session?: { user: string };
        log: string[] = [];
        table = Object.fromEntries(Array.from({ length: 200 }, (_, i) => [i, "row"]));
        @Cached({ store: newDiskStore() }) me() {
          this.log.push("me");
          this.options.retries++;
          this.table[0] += "!";
          return ++runs;
        }
      }
      const [alice, bob] = [new Client(), new Client()];
      expect([alice.me(), bob.me(), alice.me()]).to.eql([1, 1, 1]);
      alice.options.headers.authorization = "alice";
      bob.options.headers.authorization = "bob";
      expect([alice.me(), bob.me(), alice.me(), bob.me()]).to.eql([2, 3, 2, 3]);
      alice.headers.set("cookie", "a");
      bob.session = { user: "bob" };
      expect([alice.me(), bob.me()]).to.eql([4, 5]);
      bob.session = undefined;
      expect(bob.me()).to.equal(3);
    });

    it("follows the text in URLSearchParams", () => {
      class Client {
        query = new URLSearchParams({ key: "alice" });
        @Cached({ store: newDiskStore() }) me() {
          return this.query.get("key");
        }
      }
      const client = new Client();
      client.me();
      client.query.set("key", "bob");
      expect(client.me()).to.equal("bob");
    });

    it("counts a field that is set after the first cached call of another method", () => {
      const store = newDiskStore();
      class Service {
        constructor() {
          this.settings();
        }
        @Cached({ store }) settings() {}
      }
      class Account extends Service {
        calls = 0;
        constructor(readonly userId: number) {
          super();
        }
        @Cached({ store }) inbox() {
          this.calls++;
          return `${this.userId}.${++runs}`;
        }
      }
      const first = new Account(1);
      const accounts = [first, new Account(2), first, new Account(1)];
      expect(accounts.map((account) => account.inbox())).to.eql(["1.1", "2.2", "1.1", "1.1"]);
    });

    it("is not moved by what a method sets on first use", () => {
      const store = newDiskStore();
      class Connection {}
      class Repository {
        connection?: Connection;
        connected?: boolean;
        @Cached({ store }) get(_id: number) {
          this.connection ??= new Connection();
          this.connected = true;
          return ++runs;
        }
        @Cached({ store }) count() {
          return 0;
        }
      }
      const [a, b] = [new Repository(), new Repository()];
      expect([a.get(1), a.get(1), b.get(2), a.get(2), a.count(), b.count()]).to.eql([1, 1, 2, 2, 0, 0]);
      cacheOf(a, "get").invalidate(1);
      expect(new Repository().get(1)).to.equal(3);
    });

    it("names a method after its class, even if the first call has no receiver", () => {
      const store = newDiskStore();
      class Units {
        @Cached({ store }) metres() {}
        @Cached({ store }) static feet() {}
      }
      for (const method of [new Units().metres, Units.feet]) method();
      expect(store.keys().map((key) => key.split(":")[0])).to.have.members([
        `${Units.name}.metres`,
        `${Units.name}.static feet`,
      ]);
    });

    it("follows the text in static fields", () => {
      class Api {
        static host = "a";
        @Cached({ store: newDiskStore() }) static url() {
          return this.host;
        }
      }
      expect([Api.url(), Object.assign(Api, { host: "b" }).url()]).to.eql(["a", "b"]);
    });

    it("asks for a scope if the class has #private fields, unless it has a cacheKey", async () => {
      const store = newDiskStore();
      class Vault {
        #secret: string;
        constructor(secret: string) {
          this.#secret = secret;
        }
        get secret() {
          return this.#secret;
        }
        @Cached({ store }) read() {
          return `${this.#secret}.${++runs}`;
        }
        @Cached({ store, scope: (self) => self.secret }) readScoped() {
          return this.#secret;
        }
      }
      class KeyedVault extends Vault {
        [cacheKey]() {
          return this.secret;
        }
      }
      await expectRefusal(() => new Vault("a").read(), "SCOPE_REQUIRED", "#private");
      expect(["a", "b"].map((secret) => new Vault(secret).readScoped())).to.eql(["a", "b"]);
      expect(["a", "b", "a"].map((secret) => new KeyedVault(secret).read())).to.eql(["a.1", "b.2", "a.1"]);
    });

    it("asks for a scope if only their services tell two instances apart", async () => {
      class Database {
        constructor(private readonly label: string) {}
        describe() {
          return this.label;
        }
      }
      class Repository {
        constructor(readonly services: { database: Database }) {}
        @Cached({ store: newDiskStore() }) url() {
          runs++;
          return this.services.database.describe();
        }
      }
      const database = new Database("a");
      expect([new Repository({ database }).url(), new Repository({ database }).url(), runs]).to.eql(["a", "a", 1]);
      const other = new Repository({ database: new Database("b") });
      for (let call = 0; call < 2; call++) await expectRefusal(() => other.url(), "SCOPE_REQUIRED", '"scope"');
    });

    it("asks classes from one factory for a name", async () => {
      const store = newDiskStore();
      const instanceWith = (rate: number) => {
        class Tax {
          @Cached({ store }) of(amount: number) {
            return amount * rate;
          }
        }
        return new Tax();
      };
      expect(instanceWith(2).of(1)).to.equal(2);
      await expectRefusal(() => instanceWith(3).of(1), "NAME_REQUIRED", "Tax.of");
    });
  });
}
