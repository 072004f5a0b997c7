// Follows each remedy of docs/reference/errors.md: the mistake must give its code, and the remedy the right result.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createHash } from "node:crypto";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { expect } from "chai";
import sinon from "sinon";
import {
  Cached,
  cacheKey,
  cacheOf,
  createStore,
  defineType,
  diskStore,
  memoize,
  memoizeBatch,
  memoryStore,
  objectHash,
} from "memostash";
import { newDiskStore, scratchDirectory } from "../memoize/stores.js";

class Account {
  #id;
  constructor(id) {
    this.#id = id;
  }
  get id() {
    return this.#id;
  }
}
class KeyedAccount extends Account {
  [cacheKey]() {
    return this.id;
  }
}
const account = defineType({ name: "Account", class: Account, encode: (it) => it.id, decode: (id) => new Account(id) });
class Point {
  x = 1;
}

const open = (options?) => diskStore({ dir: scratchDirectory(), ...options });
const through = (store, value) => (store.set("k", value), store.get("k"));

/** Calls with 1, 2 and 1 again, which must give those and run twice. */
async function worksWith(options, wrap = (id) => id, unwrap = (id) => id) {
  let runs = 0;
  const f = memoize(async (argument) => (runs++, unwrap(argument)), { name: "f", ...options });
  expect([await f(wrap(1)), await f(wrap(2)), await f(wrap(1)), runs]).to.deep.equal([1, 2, 1, 2]);
}
const withAccounts = (options, Type = Account) =>
  worksWith(
    options,
    (id) => new Type(id),
    (it) => it.id,
  );
const huge = (id) => Object.assign(new Array(6e6), { id });

function withInstances(Base, options = {}) {
  const store = newDiskStore();
  class Service extends Base {
    @Cached({ store, ...options })
    whose() {
      return this.id;
    }
  }
  expect([new Service(1).whose(), new Service(2).whose(), new Service(1).whose(), store.size()]).to.deep.equal([
    1, 2, 1, 2,
  ]);
}

function onAsyncStore() {
  const store = newDiskStore().async;
  class Service {
    @Cached({ store })
    async later() {
      return 1;
    }
    bare() {}
  }
  return new Service();
}

function mapBackend() {
  const map = new Map();
  return { get: (key) => map.get(key), set: (key, text) => void map.set(key, text), delete: (key) => map.delete(key) };
}

async function slowly(options, elapsed) {
  const clock = sinon.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"] });
  let delay = 0;
  const load = async () => (delay ? new Promise((resolve) => setTimeout(resolve, delay, "new")) : "old");
  const f = memoize(load, { maxAge: "1s", onEvent() {}, ...options });
  await f();
  delay = 5000;
  clock.tick(2000);
  const answer = f();
  answer.catch(() => {});
  await clock.tickAsync(elapsed);
  return answer;
}

function storedByAnother(value, options) {
  const dir = scratchDirectory();
  diskStore({ dir, classes: [Point] }).set("k", value);
  return { dir, store: diskStore({ dir, ...options }) };
}

function damaged() {
  const { dir, store } = storedByAnother(1, {});
  const file = join(
    dir,
    readdirSync(dir).find((name) => name.endsWith(".cache")),
  );
  writeFileSync(file, readFileSync(file).subarray(0, -1));
  store.get("k");
  return store;
}

function blocked() {
  const parent = join(scratchDirectory(), "parent");
  const store = diskStore({ dir: join(parent, "cache") });
  rmSync(parent, { recursive: true, force: true });
  writeFileSync(parent, "");
  return { store, unblock: () => (rmSync(parent), mkdirSync(parent)) };
}

const equal = (actual, expected) => void expect(actual).to.deep.equal(expected);
const LONG = "k".repeat(20_000);

const CASES: [code: string, mistake: () => unknown, remedies: Record<string, () => unknown>][] = [
  [
    "INVALID_OPTION",
    () => memoryStore({ maxAge: "300" }),
    { "a unit": () => equal(memoryStore({ maxAge: "300s" }).info().maxAge, 3e5) },
  ],
  [
    "INVALID_OPTION",
    () => open({ classes: [Point, new Function("return class Point {}")()] }),
    {
      "naming a namesake with defineType"() {
        const Other = new Function("return class Point { y = 2 }")();
        const other = defineType({
          name: "other.Point",
          class: Other,
          encode: (it) => it.y,
          decode: (y) => Object.assign(new Other(), { y }),
        });
        equal(
          through(open({ classes: [Point, other] }), [new Point(), new Other()]).map((it) => it.constructor),
          [Point, Other],
        );
      },
    },
  ],
  [
    "INVALID_KEY",
    () => memoryStore().set(LONG, 1),
    {
      "hashing it": () => equal(memoryStore().set(createHash("sha256").update(LONG).digest("hex"), 1), true),
      "letting memoize make it": () =>
        worksWith(
          { store: open() },
          (id) => LONG + id,
          (text) => +text.at(-1),
        ),
    },
  ],
  [
    "INVALID_ARGUMENT",
    () => memoryStore({ missing: null }).set("k", null),
    { "another missing": () => equal(through(memoryStore({ missing: undefined }), null), null) },
  ],
  [
    "UNKEYABLE_ARGUMENT",
    () => withAccounts({ store: open() }),
    {
      key: () => withAccounts({ store: open(), key: (it) => it.id }),
      "[cacheKey]()": () => withAccounts({ store: open() }, KeyedAccount),
      defineType: () => withAccounts({ store: open({ classes: [account] }) }),
    },
  ],
  [
    "UNKEYABLE_ARGUMENT",
    () => objectHash()([new WeakMap()]),
    {
      excludeKeys: () =>
        worksWith(
          { hash: objectHash({ excludeKeys: (name) => name === "seen" }) },
          (id) => ({ id, seen: new WeakMap() }),
          (it) => it.id,
        ),
      replacer: () =>
        worksWith(
          { hash: objectHash({ replacer: (it) => (it instanceof WeakMap ? 0 : it) }) },
          (id) => [id, new WeakMap()],
          ([id]) => id,
        ),
    },
  ],
  [
    "ARGUMENTS_TOO_LARGE",
    () => worksWith({}, huge),
    { key: () => worksWith({ key: (it) => it.id }, huge, (it) => it.id) },
  ],
  [
    "NAME_REQUIRED",
    () => memoize(Math.abs.bind(null), { store: open() }),
    { name: () => equal(memoize(Math.abs.bind(null), { store: open(), name: "abs" })(-1), 1) },
  ],
  [
    "SCOPE_REQUIRED",
    () => withInstances(Account),
    {
      scope: () => withInstances(Account, { scope: (self) => self.id }),
      "[cacheKey]()": () => withInstances(KeyedAccount),
    },
  ],
  [
    "NOT_CACHED",
    () => cacheOf(onAsyncStore(), "bare").clear(),
    { "naming a cached method": () => cacheOf(onAsyncStore(), "later").async.clear() },
  ],
  [
    "ASYNC_STORE",
    () => cacheOf(onAsyncStore(), "later").has(),
    {
      async ".async"() {
        const service = onAsyncStore();
        equal([await service.later(), await cacheOf(service, "later").async.has()], [1, true]);
      },
    },
  ],
  [
    "BAD_BATCH",
    () => memoizeBatch(async () => [{ id: 2 }]).many([1, 2]),
    {
      "a Map": async () =>
        equal(await memoizeBatch(async () => new Map([[2, "two"]])).many([1, 2]), [undefined, "two"]),
      idOf: async () =>
        equal(await memoizeBatch(async () => [{ id: 2 }], { idOf: (row) => row.id }).many([1, 2]), [
          undefined,
          { id: 2 },
        ]),
    },
  ],
  [
    "TIMEOUT",
    () => slowly({ timeout: "1s" }, 1000),
    {
      "raising it": async () => equal(await slowly({ timeout: "9s" }, 5000), "new"),
      staleIfError: async () => equal(await slowly({ timeout: "1s", staleIfError: "1h" }, 1000), "old"),
    },
  ],
  [
    "UNSTORABLE_VALUE",
    () => through(open(), new Point()),
    {
      classes: () =>
        void expect(through(open({ classes: [Point] }), new Point()))
          .to.be.instanceOf(Point)
          .and.include({ x: 1 }),
      refObjects: () => equal(through(open({ refObjects: "allow" }), new Point()), { x: 1 }),
    },
  ],
  [
    "UNSTORABLE_VALUE",
    () => through(open({ classes: [Account] }), new Account(1)),
    { defineType: () => equal(through(open({ classes: [account] }), new Account(1)).id, 1) },
  ],
  [
    "UNKNOWN_CLASS",
    () => storedByAnother(new Point(), {}).store.get("k"),
    {
      classes: () =>
        void expect(storedByAnother(new Point(), { classes: [Point] }).store.get("k")).to.be.instanceOf(Point),
    },
  ],
  ["DAMAGED_ENTRY", damaged, { "setting it again": () => equal(through(damaged(), 2), 2) }],
  [
    "STORE_FAILED",
    () => blocked().store.set("k", 1),
    {
      "repeating it once the cause is gone"() {
        const { store, unblock } = blocked();
        expect(() => store.set("k", 1)).to.throw();
        unblock();
        equal(through(store, 1), 1);
      },
    },
  ],
  [
    "STORE_DESTROYED",
    () => through(((store) => (store.destroy(), store))(open()), 1),
    { "reset()": () => equal(through(((store) => (store.reset(), store))(open()), 1), 1) },
  ],
  [
    "UNSUPPORTED",
    () => createStore(mapBackend()).reset(),
    {
      "a tag"() {
        const store = createStore(mapBackend(), { missing: null });
        store.set("k", 1, { tags: ["all"] });
        store.invalidateTags("all");
        equal(store.get("k"), null);
      },
    },
  ],
  [
    "LISTENER_FAILED",
    () => through(memoryStore({ onEvent: () => expect.fail() }), 1),
    { "a listener that works": () => equal(through(memoryStore({ onEvent() {} }), 1), 1) },
  ],
];

/** Their remedies are followed in the tests of `schema` and of dependencies. */
const TESTED_ELSEWHERE = ["SCHEMA_MISMATCH", "TOO_MANY_DEPENDENCIES", "UNTRACKED_DEPENDENCY"];

describe("the remedies in docs/reference/errors.md", () => {
  let warn;
  beforeEach(() => (warn = sinon.stub(process, "emitWarning")));
  afterEach(() => sinon.restore());

  for (const [code, mistake, remedies] of CASES) {
    for (const [name, remedy] of Object.entries(remedies)) {
      it(`${code} is cured by ${name}`, async () => {
        const thrown = await (async () => void (await mistake()))().catch((error) => error);
        await setImmediate();
        expect(thrown?.code ?? warn.lastCall?.args[1].code, thrown?.message).to.equal(code);
        sinon.restore();
        warn = sinon.stub(process, "emitWarning");
        await remedy();
        if (code !== "DAMAGED_ENTRY") sinon.assert.notCalled(warn);
      });
    }
  }

  it("are all here", () => {
    const page = readFileSync(new URL("../../docs/reference/errors.md", import.meta.url), "utf8");
    const documented = [...page.matchAll(/^\| `([A-Z_]+)`/gm)].map(([, code]) => code);
    expect(documented).to.have.members([...new Set([...CASES.map(([code]) => code), ...TESTED_ELSEWHERE])]);
  });
});
