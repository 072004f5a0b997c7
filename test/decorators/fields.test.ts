import { AsyncLocalStorage } from "node:async_hooks";
import { EventEmitter } from "node:events";
import { expect } from "chai";
import { cacheOf, memoize, memoryStore } from "memostash";
import { expectRefusal, newDiskStore, storeKinds } from "../memoize/stores.js";
import { catchWarnings } from "../stores/fixtures.js";
import { decorate, describePrograms } from "./field-programs.js";

describe("The fields of a cached method", () => {
  catchWarnings();
  describePrograms("as written", (source) => source);
});

/** Gives instances of a class with these members, whose `get` is cached. */
function classWith(members: string, options = {}, name = "get") {
  const Subject = new Function(`let runs = 0; return class Subject { ${members} }`)();
  decorate(Subject, name, options);
  return () => new Subject();
}

for (const { kind, make } of storeKinds) {
  describe(`A field that changes, over ${kind}`, () => {
    catchWarnings();
    const inbox = "userId = 1; async get() { await this.gate; return `${this.userId}.${++runs}`; }";

    it("brings back each user's results, until an invalidation for any of them", async () => {
      const session = classWith(inbox, { store: make() })();
      const getAs = (userId) => Object.assign(session, { userId }).get();
      const all = async () => [await getAs(1), await getAs(2), await getAs(3)];
      expect([await all(), await all()]).to.eql(Array(2).fill(["1.1", "2.2", "3.3"]));
      await cacheOf(session, "get").async.invalidate();
      expect(await all()).to.eql(["1.4", "2.5", "3.6"]);
      session.userId = 1;
      await cacheOf(session, "get").async.set([], "put");
      expect(await all()).to.eql(["put", "2.7", "3.8"]);
      await cacheOf(session, "get").async.clear();
      expect(await all()).to.eql(["1.9", "2.10", "3.11"]);
    });

    for (const scope of [undefined, (self) => self.userId]) {
      it(`keeps a result out of the store if it does so during the load (${scope ? "scope" : "no scope"})`, async () => {
        const members = "userId = 1; async get() { await 0; this.constructor.meanwhile?.(); return this.userId; }";
        const session = classWith(members, { store: make(), scope })();
        session.constructor.meanwhile = () => (session.userId = 2);
        expect(await session.get()).to.equal(2);
        session.constructor.meanwhile = undefined;
        session.userId = 1;
        expect(await session.get()).to.equal(1);
      });
    }

    it("starts a new scope if it is named for a user, though the method is not seen to read it", async () => {
      const session = classWith("accountId = 1; async get() { return ++runs; }", { store: make() })();
      expect([await session.get(), await Object.assign(session, { accountId: 2 }).get()]).to.eql([1, 2]);
    });

    it("is an error under strict", async () => {
      const session = classWith(inbox, { store: make(), strict: true })();
      await session.get();
      session.userId = 2;
      for (let call = 0; call < 2; call++) await expectRefusal(() => session.get(), "SCOPE_REQUIRED", "self.userId");
    });
  });
}

describe("The scope of an instance", () => {
  const warnings = catchWarnings();
  const inbox = "userId = 1; get() { return `${this.userId}.${++runs}`; }";

  it("does not store a result that was computed while another user was logged in", async () => {
    for (const store of [memoryStore(), newDiskStore()]) {
      const members =
        "userId = 1; async get(steps, began) { began?.(); await steps[0]; const { userId } = this; await steps[1]; return userId; }";
      const session = classWith(members, { store, key: () => 0, lock: false })();
      const settle = [];
      const steps = [0, 1].map(() => new Promise((resolve) => settle.push(resolve)));
      let first;
      await new Promise((began) => (first = session.get(steps, began)));
      await Object.assign(session, { userId: 2 }).get([]);
      await settle[0]();
      session.userId = 1;
      settle[1]();
      await first;
      expect(await session.get([])).to.equal(1);
    }
  });

  it("does not run a lazy getter again for a field that it never reads", () => {
    const subject = classWith("token = 'a'; size = 1; get table() { return [this.size, ++runs]; }", {}, "table")();
    expect([subject.table, Object.assign(subject, { token: "b" }).table]).to.eql([
      [1, 1],
      [1, 1],
    ]);
    expect(Object.assign(subject, { size: 2 }).table).to.eql([2, 2]);
  });

  it("joins, once changed, the instances that were made that way", () => {
    const make = classWith(inbox, { store: newDiskStore() });
    const changed = make();
    changed.get();
    changed.userId = 2;
    const born = Object.assign(make(), { userId: 2 });
    expect([changed.get(), born.get()]).to.eql(["2.2", "2.2"]);
    cacheOf(born, "get").invalidate();
    expect(changed.get()).to.equal("2.3");
  });

  it("notices a change between the first calls of two methods", () => {
    const store = newDiskStore();
    const make = classWith(`${inbox} other() {}`, { store });
    decorate(make().constructor, "other", { store });
    const session = make();
    session.other();
    session.userId = 2;
    expect([session.get(), make().get()]).to.eql(["2.1", "1.2"]);
  });

  it('under "instance" ignores changes in memory, and stores nothing under the first value elsewhere', () => {
    const afterChange = (store) => {
      const make = classWith(inbox, { store, scope: "instance" });
      const session = make();
      session.get();
      const changed = Object.assign(session, { userId: 2 }).get();
      cacheOf(session, "get").invalidate();
      session.get();
      return [changed, make().get()];
    };
    expect(afterChange(memoryStore())).to.eql(["1.1", "1.3"]);
    expect(afterChange(newDiskStore())).to.eql(["2.2", "1.4"]);
  });

  it("follows a #private field through its getter, and warns where there is none", () => {
    const members = "#id = 1; logIn(id) { this.#id = id; } #path() { return this.#id; } get() { return this.#path(); }";
    const shown = classWith(`${members} get id() { return this.#id; }`)();
    expect([shown.get(), shown.logIn(2), shown.get(), warnings.codes()]).to.eql([1, undefined, 2, []]);
    classWith("#id; #n = 0; constructor() { this.#id = 1; } get() { return this.#id + this.#n++; }")().get();
    expect(warnings.codes()).to.eql([]);
    const make = classWith(members);
    for (const hidden of [make(), make()]) hidden.get();
    expect(warnings.codes()).to.eql(["SCOPE_REQUIRED"]);
  });

  it("follows the fields of a method that another decorator has wrapped", () => {
    const Subject = new Function(
      "let runs = 0; return class { page = 1; n = 0; get() { this.n++; return [this.page, ++runs]; } }",
    )();
    const inner = Subject.prototype.get;
    Subject.prototype.get = function (...args) {
      return inner.apply(this, args);
    };
    decorate(Subject, "get", {});
    const subject = new Subject();
    expect([subject.get(), subject.get(), Object.assign(subject, { page: 2 }).get()]).to.eql([
      [1, 1],
      [1, 1],
      [2, 2],
    ]);
  });

  it("learns that a field counts the calls, where no source shows it", () => {
    const subject = classWith("n = 0; get(tick) { tick(this); return ++runs; }", { key: () => 0 })();
    const tick = (self) => self.n++;
    expect([1, 2, 3, 4, 5].map(() => subject.get(tick))).to.eql([1, 2, 2, 2, 2]);
  });

  it("is not moved by the listeners of an EventEmitter", () => {
    for (const store of [memoryStore(), newDiskStore()]) {
      let runs = 0;
      class Feed extends EventEmitter {
        get() {
          this.emit("load");
          return ++runs;
        }
      }
      decorate(Feed, "get", { store });
      const feed = new Feed().once("load", () => {});
      expect([feed.get(), feed.on("end", () => {}).get(), warnings.codes()]).to.eql([1, 1, []]);
    }
  });

  for (const [read, members] of Object.entries({
    "getStore()": "get() { return this.context.getStore(); }",
    "this.tenant": "get tenant() { return process.env.TENANT; } get() { return this.tenant; }",
  })) {
    it(`warns of a user who is kept outside the instance (${read})`, () => {
      const context = new AsyncLocalStorage();
      const subject = (options) => Object.assign(classWith(members, options)(), { context });
      subject({ scope: () => context.getStore() }).get();
      expect(warnings.codes()).to.eql([]);
      subject({}).get();
      expect(process.emitWarning.firstCall.args[0]).to.include(`it reads ${read}`);
    });
  }

  it("starts a call that has waited for the store with the fields as they were, as it would start uncached", async () => {
    const get = "async get() { this.calls++; const first = this.auth.user; await 0; return [first, this.auth.user]; }";
    const session = classWith(`calls = 0; auth = { user: 0 }; ${get}`, { store: newDiskStore() })();
    const answers = await Promise.all([1, 2, 3].map((user) => ((session.auth.user = user), session.get())));
    expect(answers).to.eql([
      [1, 3],
      [2, 3],
      [3, 3],
    ]);
    expect([session.calls, session.auth.user, warnings.codes()]).to.eql([3, 3, []]);
    session.auth.user = 1;
    expect(await session.get()).to.eql([1, 1]);
  });

  it("warns if such a field cannot be put back", async () => {
    const session = classWith("userId = 1; async get() { return this.userId; }", { store: newDiskStore() })();
    const answer = session.get();
    Object.defineProperty(session, "userId", { value: 2, writable: false });
    await answer;
    expect(process.emitWarning.firstCall.args[0]).to.include("this.userId changed while a call waited");
  });

  it("warns if every run changes a field that it reads, and so none is stored", () => {
    const subject = classWith("seed = 0; get(id) { const { seed } = this; this.seed = id; return seed; }")();
    expect([subject.get(1), subject.get(2), warnings.codes()]).to.eql([0, 1, []]);
    subject.get(3);
    expect(process.emitWarning.firstCall.args[0]).to.include("this.seed changes during each run");
  });

  it("keeps the results of a bounded number of users", () => {
    const store = memoryStore();
    const session = classWith(inbox, { store })();
    for (let userId = 0; userId < 300; userId++) Object.assign(session, { userId }).get();
    expect(store.size()).to.equal(256);
  });

  it("is followed by memoize too, over a Map", () => {
    let runs = 0;
    const shop = {
      rate: 2,
      price: memoize(function (this: { rate: number }, n: number) {
        return `${this.rate * n}.${++runs}`;
      }, new Map()),
    };
    const at = (rate) => Object.assign(shop, { rate }).price(1);
    expect([at(2), at(3), at(2)]).to.eql(["2.1", "3.2", "2.1"]);
    cacheOf(shop, "price").invalidate(1);
    expect(at(3)).to.equal("3.3");
  });
});

describe("An instance with fields that are out of the ordinary", () => {
  catchWarnings();

  for (const make of [memoryStore, newDiskStore]) {
    it(`follows an accessor of its own, a symbol and a proxy (${make.name})`, () => {
      const members = `
        constructor() {
          let page = 1;
          Object.defineProperty(this, "page", { enumerable: true, get: () => page, set: (to) => { page = to; } });
          this.config = new Proxy({ size: 1 }, { get: (target, name) => name in target || typeof name === "symbol" ? target[name] : name.missing.here });
        }
        get(all) { return [this.page, this[Symbol.for("mode")], all ? this.config.unknown : this.config.size].join(); }`;
      const subject = classWith(members, { store: make() })();
      const changes = [
        () => {},
        () => (subject.page = 2),
        () => (subject[Symbol.for("mode")] = 3),
        () => (subject.config.size = 4),
      ];
      expect(changes.map((change) => (change(), subject.get()))).to.eql(["1,,1", "2,,1", "2,3,1", "2,3,4"]);
    });

    it(`follows the static fields that a static method reads (${make.name})`, () => {
      const Api = new Function("return class Api { static page = 1; static get() { return Api.page; } }")();
      decorate({ prototype: Api }, "get", { store: make() });
      expect([Api.get(), Object.assign(Api, { page: 2 }).get()]).to.eql([1, 2]);
    });
  }
});
