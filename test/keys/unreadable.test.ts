import { createSecretKey } from "node:crypto";
import { EventEmitter } from "node:events";
import { expect } from "chai";
import { transformSync } from "esbuild";
import ts from "typescript";
import { CacheError, cacheKey, diskStore } from "memostash";
import { placesOfIdentities } from "../../src/keys/flatten.js";
import { collectUntil } from "../memoize/stores.js";
import { counting, expectApart, expectShared, expectUnreadable, persistentKey, shareInMemory } from "./observe.js";

const evaluate = (code: string) => new Function(`${code}; return Account`)();
const byTsc = (target: ts.ScriptTarget) => (code: string) =>
  ts.transpileModule(code, { compilerOptions: { target } }).outputText;
const byEsbuild = (options) => (code: string) => transformSync(code, { loader: "ts", ...options }).code;

describe("arguments that cannot be read", () => {
  class Empty {}
  const unreadable = {
    functions: () => () => 1,
    "symbols with one description": () => Symbol("a"),
    "properties under such symbols": () => ({ [Symbol("a")]: 1 }),
    promises: () => Promise.resolve(1),
    "weak maps": () => new WeakMap(),
    iterators: () => [1].values(),
    generators: () => (function* () {})(),
    "number formats": () => new Intl.NumberFormat("en"),
    blobs: () => new Blob(["a"]),
    requests: () => new Request("http://a/"),
    "DOM exceptions": () => new DOMException("a"),
    "secret keys": () => createSecretKey(Buffer.of(1)),
    "instances without fields": () => new Empty(),
    "objects that inherit data": () => Object.create({ limit: 1 }),
    "objects that inherit a constructor": () => Object.create({ constructor: Object, limit: 1 }),
    "errors of a class without a constructor": () => Object.create(Object.create(Error.prototype)),
    "proxies of dates": () => new Proxy(new Date(0), {}),
    "proxies of maps": () => new Proxy(new Map(), {}),
    "arguments objects": () => new Function("return arguments")(1),
  };
  for (const [name, create] of Object.entries(unreadable)) {
    it(`counts ${name} by identity in memory and refuses them on disk`, () => expectUnreadable(create));
  }

  it("does not take Math or JSON for an empty object", () => {
    const f = counting();
    expect([f({}), f(Math), f(JSON), f(Math)]).to.deep.equal([1, 2, 3, 2]);
  });

  it("notices defaults that are added to an empty prototype later", () => {
    const f = counting();
    const defaults = Object.create(null);
    f(Object.create(defaults));
    Object.assign(defaults, { limit: 1 });
    expect(f(Object.create(defaults))).to.equal(2);
  });

  it("names the function, the path and the remedy", () => {
    const onDone = () => {};
    expect(() => persistentKey({ onDone })).to.throw(
      /^f cannot .* args\[0\]\.onDone is a function\. .*"key".*\[cacheKey\]/,
    );
    expect(() => persistentKey(1, { "a b": [0, Symbol()] })).to.throw('args[1]["a b"][1] is a unique symbol');
    expect(() => persistentKey(new Map([[1, { p: new WeakSet() }]]))).to.throw(
      "args[0][…].p is an instance of WeakSet",
    );
    const f = counting({ store: diskStore(), key: (options) => ({ options }) });
    expect(() => f({ onDone })).to.throw("key().options.onDone is a function");
  });

  it("runs no getter to describe the path", () => {
    const argument = {
      get z() {
        throw new Error("not now");
      },
      a() {},
    };
    expect(() => persistentKey(argument)).to.throw(CacheError, "args[0].a");
  });

  it("does not keep alive what it counts by identity", async () => {
    const f = counting();
    const held = new WeakRef(new Empty());
    f(held.deref());
    await collectUntil(() => !held.deref());
    expect(f.cache.store.size()).to.be.at.most(1);
  });
});

describe("private state", () => {
  const field = `class Account { id = 1; #secret; constructor(s) { this.#secret = s; } read() { return this.#secret; } }`;
  const decorate = (code: string) => `const logged = (method) => method; ${code.replace("read()", "@logged read()")}`;
  const accessor = `class Account { id = 1; accessor secret; read() {} }`;
  const hiding = {
    "as written": () => field,
    "as tsc compiles it for ES2021": () => byTsc(ts.ScriptTarget.ES2021)(field),
    "as tsc compiles it for ES2015, minified": () => byEsbuild({ minify: true })(byTsc(ts.ScriptTarget.ES2015)(field)),
    "as esbuild compiles it for ES2020": () => byEsbuild({ target: "es2020" })(field),
    "as esbuild compiles it beside a standard decorator": () => byEsbuild({ target: "es2022" })(decorate(field)),
    "behind an accessor, from tsc": () => byTsc(ts.ScriptTarget.ES2022)(accessor),
    "behind a decorated accessor, from esbuild": () =>
      byEsbuild({ target: "es2022" })(`const seen = () => {}; ${accessor.replace("accessor", "@seen accessor")}`),
    "in a base class": () => `${field.replace("Account", "Base")}; class Account extends Base { kind = 1 }`,
    "that a comment makes look like a method": () => field.replace("#secret;", "/* #secret (in cents) */ #secret;"),
    "that holds a function": () => `class Account { id = 1; #run = () => 1; read() { return this.#run(); } }`,
    "in a hand-written WeakMap": () =>
      `const state = new WeakMap(); function Account() { this.id = 1; } Account.prototype.read = function () { return state.get(this); }`,
  };
  for (const [name, compile] of Object.entries(hiding)) {
    it(`is recognised ${name}`, () => {
      const Account = evaluate(compile());
      let secret = 0;
      expectUnreadable(() => new Account(++secret));
    });
  }

  const method = `class Account { constructor(id) { this.id = id; } #twice() { return 2 * this.id; } read() { return this.#twice(); } }`;
  const open = {
    "a private method": () => method,
    "a private method from tsc": () => byTsc(ts.ScriptTarget.ES2021)(method),
    "a private method from esbuild": () => byEsbuild({ target: "es2020" })(method),
    "a private static field": () =>
      `class Account { static #made = 0; constructor(id) { this.id = id; Account.#made++; } }`,
    "a colour": () => `class Account { colour = "#fff"; constructor(id) { this.id = id; } }`,
  };
  for (const [name, compile] of Object.entries(open)) {
    it(`is not suspected because of ${name}`, () => {
      const Account = evaluate(compile());
      expectShared([new Account(1)], [new Account(1)]);
      expectApart([new Account(1)], [new Account(2)]);
    });
  }
});

describe("an argument that counts by identity", () => {
  const registry = new WeakMap();
  class Cart extends Map {
    owner = { name: "Ada" };
    count = 1;
    connection = Object.assign(new EventEmitter(), { bytesRead: 0 });
    observers() {
      return registry.get(this);
    }
  }

  it("is another argument after an edit to what can be read", () => {
    const [f, cart] = [counting(), new Cart()];
    const edits = [() => cart.count++, () => (cart.owner.name = "Grace"), () => cart.set("tea", 1)];
    expect([f(cart), ...edits.map((edit) => (edit(), f(cart))), f(cart)]).to.deep.equal([1, 2, 3, 4, 4]);
  });

  it("still hits while a connection that it holds is at work", () => {
    const [f, cart] = [counting(), new Cart()];
    f(cart);
    cart.connection.bytesRead++;
    expect(f(cart)).to.equal(1);
  });

  it("is not refused for a getter that throws, a part that is too large or a tangled graph", () => {
    const nodes = Array.from({ length: 30 }, () => ({}));
    for (const node of nodes) Object.assign(node, nodes);
    const cart = Object.assign(new Cart(), { huge: new Array(6e6), nodes });
    Object.defineProperty(cart, "closed", { get: () => expect.fail("closed") });
    const f = counting();
    expect([f(cart), f(cart), (cart.count++, f(cart))]).to.deep.equal([1, 1, 2]);
  });

  it("is listed with its place, and nothing inside it is", () => {
    const values = [1, { onDone() {}, carts: [Object.assign(new Cart(), { run() {} })] }];
    const places = placesOfIdentities(values, { functionName: "f", rootName: "args", persistent: true });
    expect(places).to.deep.equal(["args[1].carts[0]", "args[1].onDone"]);
  });
});

describe("[cacheKey]", () => {
  class User {
    #id: unknown;
    seen = Math.random();
    constructor(id) {
      this.#id = id;
    }
    [cacheKey]() {
      return this.#id;
    }
  }
  class Admin extends User {}

  it("takes the place of the fields", () => {
    expectShared([{ by: new User([1]) }], [{ by: new User([1]) }]);
    expectApart([new User(1)], [new User(2)]);
  });

  it("is not mistaken for its result or for another class", () => {
    expectApart([new User(1)], [1]);
    expectApart([new User(1)], [new Admin(1)]);
  });

  it("makes a function usable in a persistent key", () => {
    const create = (id: number) => Object.assign(() => {}, { [cacheKey]: () => id });
    expect(persistentKey(create(1)))
      .to.equal(persistentKey(create(1)))
      .and.not.equal(persistentKey(create(2)));
  });

  it("refuses a result that would give every instance one key", () => {
    const selfish = { [cacheKey]: () => selfish };
    expect(() => counting()({ by: new User(undefined) })).to.throw(
      CacheError,
      "args[0].by has a [cacheKey]() that returned undefined",
    );
    expect(() => persistentKey(selfish)).to.throw(CacheError, "returned the object itself");
  });

  it("lets the method's own error through", () => {
    const failure = new Error("no id");
    expect(() =>
      counting()({
        [cacheKey]() {
          throw failure;
        },
      }),
    ).to.throw(failure);
  });
});

describe("limits", () => {
  const nested = (depth: number) => Array.from({ length: depth }).reduce((inner) => [inner], 0);
  const expectTooLarge = (argument: unknown, message: string) => {
    for (const call of [counting(), persistentKey]) {
      expect(() => call(argument))
        .to.throw(CacheError, message)
        .with.property("code", "ARGUMENTS_TOO_LARGE");
    }
  };

  it("takes 1,000 levels and refuses 1,001", () => {
    expectShared([nested(1000)], [nested(1000)]);
    expectTooLarge(nested(1001), "more than 1000 levels");
  });

  it("refuses an array of over 5 million values before it reads or lists one", () => {
    const touched = () => expect.fail("the array was read");
    const items = Object.defineProperty(new Array(5_000_001), 0, { get: touched });
    expectTooLarge(new Proxy(items, { ownKeys: touched }), "more than 5000000 values");
    expectTooLarge(new Array(2 ** 32 - 1), '"key" option');
  });

  it("refuses a small graph that unfolds into too many values", () => {
    const graph = Array.from({ length: 40 }).reduce((inner) => [inner, inner], new Array(10_000));
    expect(() => counting()(graph)).to.throw(CacheError, "more than 5000000 values");
  });

  const doubled = (levels: number, leaf: unknown) =>
    Array.from({ length: levels }).reduce((inner) => [inner, inner], leaf);

  it("reads a buffer at the end of such a graph once", () => {
    let reads = 0;
    const leaf = Object.defineProperty(Buffer.alloc(65_536), "probe", { enumerable: true, get: () => void reads++ });
    expect(() => counting()(doubled(40, leaf))).to.throw(CacheError, "more than 5000000 values");
    expect(reads).to.be.within(1, 2);
  });

  it("gives a graph that is within the limit the key of its unfolded copy", () => {
    const graph = doubled(10, { text: "a" });
    expectShared([graph], [JSON.parse(JSON.stringify(graph))]);
  });

  it("counts binary data as one value", () => {
    expect(shareInMemory([Buffer.alloc(6e6)], [Buffer.alloc(6e6)])).to.equal(true);
  });
});

describe("an AbortSignal", () => {
  const signal = () => new AbortController().signal;

  it("is no part of the key as an argument", () => {
    expectShared([1, signal()], [1, signal()]);
    expectShared([1, signal()], [1]);
    expectShared([signal(), 1], [undefined, 1]);
    expectApart([signal(), 1], [1]);
  });

  it("is no part of the key as the signal of an options argument, which is left as it was", () => {
    const options = Object.freeze({ page: 1, signal: signal() });
    expectShared([options], [{ page: 1 }]);
    expectApart([options], [{ page: 2, signal: options.signal }]);
  });

  it("does not hide another property called signal", () =>
    expectApart([{ signal: "SIGINT" }], [{ signal: "SIGTERM" }]));

  it("counts by identity anywhere else", () => expectUnreadable(() => ({ request: { signal: signal() } })));
});
