import { expect } from "chai";
import sinon from "sinon";
import { CacheError, isKeyMissing, KEY_MISSING, memoryStore } from "memostash";
import { storeContract } from "memostash/testing";

const METHODS = "get set exists remove size keys prune evict invalidateTags reset destroy close info stats".split(" ");

/** A memory store with some methods replaced. */
function altered(changes, alterOptions = (options) => options) {
  return (options) => {
    const real = memoryStore(alterOptions(options));
    const methods = Object.fromEntries(METHODS.map((name) => [name, (...args) => real[name](...args)]));
    return { ...methods, [Symbol.dispose]: () => real.close(), ...changes(real, options) };
  };
}

const withOptions = (alterOptions) => altered(() => ({}), alterOptions);
const ignoring = (option) => withOptions((options) => ({ ...options, [option]: undefined }));
const withKeys = (alterKey) =>
  altered((real) => ({
    get: (key, options) => real.get(alterKey(key), options),
    set: (key, value, options) => real.set(alterKey(key), value, options),
  }));
const withSet = (set) => altered((real, options) => ({ set: (...args) => set(real, ...args, options) }));
const unsupported = () => {
  throw new Error("unsupported");
};

/** For each fault: a store that has it, and the words of a check that must find it. */
const FAULTS = {
  "claims to hold every key": [altered(() => ({ exists: () => true })), "starts empty"],
  "keeps the first value": [withSet((real, key, value) => real.exists(key) || real.set(key, value)), "set last"],
  "answers for many keys in another order": [
    altered((real) => ({
      getMany: (keys, options) => real.getMany(keys, options).reverse(),
      setMany: (entries) => real.setMany(entries),
    })),
    "many keys",
  ],
  "takes falsy values for misses": [
    altered((real) => ({ get: (key, options) => real.get(key, options) || KEY_MISSING })),
    "falsy values",
  ],
  "takes undefined for null": [withSet((real, key, value) => real.set(key, value ?? null)), "cycles"],
  "shares what it should copy": [memoryStore, "edits to a value", { copies: true }],
  "copies what it should share": [withOptions(() => ({ clone: true })), "very object", { copies: false }],
  "folds letter case": [withKeys((key) => key.toLowerCase()), "look-alikes"],
  "cuts long keys": [withKeys((key) => key.slice(0, 255)), "look-alikes"],
  "keeps keys as UTF-8": [withKeys((key) => Buffer.from(key).toString()), "look-alikes"],
  "coerces keys": [withKeys(String), "not a string"],
  "always says that it removed": [altered((real) => ({ remove: (key) => real.remove(key) || true })), "removes one"],
  "ignores reset": [altered(() => ({ reset() {} })), "after reset"],
  "lets a removal overtake a write": [
    withSet(async (real, key, value) => real.set(key, await value)),
    "in their order",
  ],
  "answers only writes with a promise": [withSet(async (real, key, value) => real.set(key, value)), "always at once"],
  "invalidates only the first tag": [
    altered((real) => ({ invalidateTags: (...tags) => real.invalidateTags(...tags.slice(0, 1)) })),
    "invalidated tags",
  ],
  "invalidates everything": [altered((real) => ({ invalidateTags: () => real.reset() })), "replaces an entry's tags"],
  "invalidates a tag only once": [
    altered((real) => {
      const seen = new Set();
      return { invalidateTags: (tag) => seen.has(tag) || (seen.add(tag) && real.invalidateTags(tag)) };
    }),
    "used again",
  ],
  "ignores an entry's maxAge": [withSet((real, key, value) => real.set(key, value)), "its own maxAge"],
  "ignores the store's maxAge": [ignoring("maxAge"), "after the store's maxAge"],
  "expires too soon": [withOptions(({ maxAge }) => ({ maxAge: maxAge / 10 || 1 })), "does not extend"],
  "prefers the store's maxAge": [
    altered((real, { maxAge }) => ({ set: (key, value) => real.set(key, value, { maxAge }) })),
    "shorter than the store's",
  ],
  "renews an entry that is read": [
    altered((real) => ({
      get(key) {
        const value = real.get(key);
        if (!isKeyMissing(value)) real.set(key, value);
        return value;
      },
    })),
    "does not extend",
  ],
  "keeps the first lifetime": [
    altered((real) => {
      const first = {};
      return { set: (key, value, options) => real.set(key, value, (first[key] ??= options ?? {})) };
    }),
    "set again",
  ],
  "takes a maxAge of 0 for no limit": [
    altered((real) => ({ set: (key, value, options) => real.set(key, value, options?.maxAge ? options : {}) })),
    "maxAge of 0",
  ],
  "miscounts what it prunes": [altered((real) => ({ prune: () => real.prune() * 0 })), "prunes what has expired"],
  "ignores maxN": [ignoring("maxN"), "keeps maxN"],
  "takes a maxN of 0 for no limit": [withOptions(({ maxN }) => ({ maxN: maxN || Infinity })), "maxN of 0"],
  "ignores maxSize": [ignoring("maxSize"), "within maxSize"],
  "is flushed by an oversized value": [
    withSet((real, key, value) => real.set(key, value) || !!real.reset()),
    "larger than maxSize",
  ],
  "evicts one at a time": [altered((real) => ({ evict: () => real.evict() })), "as many entries"],
  "evicts any number": [altered(() => ({ evict: () => [] })), "not a count"],
  "is always lru": [ignoring("evict"), "fifo order"],
  "counts exists as a use": [altered((real) => ({ exists: (key) => !isKeyMissing(real.get(key)) })), "lru order"],
  "ignores missing": [ignoring("missing"), "missing"],
  "ignores onMissing": [ignoring("onMissing"), "calls onMissing"],
  "stores anything": [altered(() => ({ set: () => true })), "stands for a miss"],
  "ignores unknown options": [withSet((real, key, value) => real.set(key, value)), "bad options"],
  "counts nothing": [altered(() => ({ stats: () => memoryStore().stats() })), "counts hits"],
  "ignores onEvent": [ignoring("onEvent"), "tells onEvent"],
  "ignores logfile": [ignoring("logfile"), "the logfile"],
  "is emptied by close": [altered((real) => ({ close: () => real.reset() })), "closed or disposed"],
  "works on after destroy": [altered((real) => ({ destroy: () => real.reset() })), "destroyed twice"],
};

const sharedStore = memoryStore();
FAULTS["shares its entries"] = [
  altered(() => ({ get: (key) => sharedStore.get(key), set: (key, value) => sharedStore.set(key, value) })),
  "another store",
];

describe("storeContract", () => {
  describe("on a fake clock", () => {
    let clock;
    const advanceTime = (ms) => clock.tick(ms);
    beforeEach(() => (clock = sinon.useFakeTimers({ toFake: ["Date"] })));
    afterEach(() => clock.restore());

    async function failures(makeStore, abilities = {}, words = "") {
      const failed = [];
      for (const { name, run } of storeContract(makeStore, { ...abilities, advanceTime })) {
        if (name.includes(words)) await run().catch((error) => failed.push({ name, error }));
      }
      return failed;
    }

    it("passes a store that is written by hand and has no fault", async () => {
      expect(await failures(altered(() => ({})))).to.deep.equal([]);
    });

    for (const [fault, [makeStore, words, abilities]] of Object.entries(FAULTS)) {
      it(`fails a store that ${fault}`, async () => {
        const failed = await failures(makeStore, abilities, words);
        expect(failed.map(({ error }) => error.name)).to.include("AssertionError");
      });
    }

    it("has no check that cannot fail", async () => {
      const failed = new Set();
      for (const [makeStore, words, abilities] of Object.values(FAULTS)) {
        for (const { name } of await failures(makeStore, abilities, words)) failed.add(name);
      }
      const all = [true, false].flatMap((copies) => storeContract(memoryStore, { copies }));
      expect(all.map(({ name }) => name).filter((name) => !failed.has(name))).to.deep.equal([]);
    });

    // Until it is destroyed, after which every store throws the same.
    const lacking = (...methods) =>
      altered((real) =>
        Object.fromEntries(methods.map((name) => [name, (...args) => unsupported(real[name](...args))])),
      );
    const refusing = (...names) =>
      withOptions((options) => (names.some((name) => name in options) ? unsupported() : options));
    const limited = {
      limits: refusing("maxN", "maxSize", "evict"),
      evictionOrder: refusing("evict"),
      listing: lacking("keys", "size", "evict", "prune"),
      tags: lacking("invalidateTags"),
      richValues: altered((real) => ({
        set: (key, value, options) => real.set(key, value === undefined ? null : value, options),
      })),
    };
    for (const [ability, makeStore] of Object.entries(limited)) {
      it(`asks nothing of a store that ${ability}: false rules out`, async () => {
        expect(await failures(makeStore)).not.to.deep.equal([]);
        expect(await failures(makeStore, { [ability]: false })).to.deep.equal([]);
      });
    }

    it("destroys each store that it made, also when a check fails", async () => {
      const made = [];
      const makeStore = async (options) => made[made.push(FAULTS["ignores reset"][0](options)) - 1];
      expect(await failures(makeStore)).not.to.deep.equal([]);
      for (const store of made) expect(() => store.size()).to.throw(CacheError, "destroyed");
    });

    it("gives a store that a busy machine held up another try, with longer lifetimes", async () => {
      const lifetimes = [];
      const slow = altered((real, { maxAge }) => {
        lifetimes.push(maxAge);
        return { get: (key) => (clock.tick(100), real.get(key)) };
      });
      expect(await failures(slow, {}, "after the store's maxAge")).to.deep.equal([]);
      expect(lifetimes).to.deep.equal([150, 600]);
    });
  });

  it("waits for real when it is given no clock", async () => {
    const expiry = (makeStore) => storeContract(makeStore).find(({ name }) => name.includes("after the store's"));
    const [sound, broken] = await Promise.allSettled([expiry(memoryStore).run(), expiry(ignoring("maxAge")).run()]);
    expect([sound.status, broken.status]).to.deep.equal(["fulfilled", "rejected"]);
  });

  it("refuses a store in place of a factory, and unknown options", () => {
    expect(() => storeContract(memoryStore())).to.throw(CacheError, "makeStore must be a function");
    expect(() => storeContract(memoryStore, { limit: false })).to.throw(CacheError, 'no option "limit"');
  });
});
