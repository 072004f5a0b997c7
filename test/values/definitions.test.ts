import { expect } from "chai";
import { CacheError, defineType, diskStore, layeredStore, memoize, memoryStore } from "memostash";
import { scratchDirectory } from "../memoize/stores.js";
import { describeOnCopyingStores } from "./every-store.js";

class Money {
  #cents;
  constructor(cents) {
    this.#cents = cents;
  }
  get cents() {
    return this.#cents;
  }
  add(cents) {
    this.#cents += cents;
  }
}
const MONEY = { name: "Money", class: Money, encode: (m) => m.cents, decode: (cents) => new Money(cents) };
const money = defineType(MONEY);
const fail = () => {
  throw new Error("out of order");
};

function echo(store) {
  let runs = 0;
  const errors = [];
  const onEvent = (event) => event.type === "error" && errors.push(event.error);
  return {
    errors,
    f: memoize(async (value, make = (it) => it) => ({ run: ++runs, value: make(value) }), {
      name: "f",
      store,
      onEvent,
      key: (value) => value,
    }),
  };
}

describeOnCopyingStores("a defined type", (open, persistent) => {
  it("serves keys, stored values and copies", async () => {
    const { f } = echo(open({ classes: [money] }));
    await f(new Money(1));
    (await f(new Money(1))).value.add(5);
    const { run, value } = await f(new Money(1));
    expect([run, value.cents, (await f(new Money(2))).run, (await f(1)).run]).to.deep.equal([1, 1, 2, 3]);
  });

  it("may be told by is, and hold other types and shared objects", async () => {
    const counter = (start) => ({ start: () => start });
    const type = defineType({
      name: "Counter",
      is: (it) => typeof it.start === "function",
      encode: (it) => it.start(),
      decode: counter,
    });
    const { f } = echo(open({ classes: [type, money] }));
    const make = () => {
      const [shared, date] = [counter({ price: new Money(3) }), new Date(0)];
      return [shared, date, shared, date];
    };
    await f(make());
    const { run, value } = await f(make());
    expect([run, value[0].start().price.cents, value[0] === value[2], value[1] === value[3]]).to.deep.equal([
      1,
      3,
      true,
      true,
    ]);
  });

  const broken = {
    "encode throws": { encode: fail },
    "encode returns nothing": { encode() {} },
    "is throws": { class: undefined, is: fail },
  };
  for (const [name, fault] of Object.entries(broken)) {
    it(`is a reported miss as an argument if ${name}`, async () => {
      const { f, errors } = echo(open({ classes: [defineType({ ...MONEY, ...fault })] }));
      expect([(await f(new Money(1))).run, (await f(new Money(2))).run]).to.deep.equal([1, 2]);
      expect(errors[0]).to.be.instanceOf(CacheError).and.property("message").includes("of the type Money failed");
    });
  }
  for (const [name, fault] of Object.entries({
    ...broken,
    "decode throws": { decode: fail },
    "decode returns nothing": { decode() {} },
  })) {
    it(`is a reported miss as a result if ${name}`, async () => {
      const { f, errors } = echo(open({ classes: [defineType({ ...MONEY, ...fault })] }));
      const results = [await f(7, (cents) => new Money(cents)), await f(7, (cents) => new Money(cents))];
      expect(results.map(({ run, value }) => [run, value.cents])).to.deep.equal([
        [1, 7],
        [2, 7],
      ]);
      expect(errors[0]).to.be.instanceOf(CacheError).and.property("message").includes("of the type Money failed");
    });
  }

  if (!persistent) return;
  it("does not cover a subclass, nor a value that leads back to itself", async () => {
    const store = open({ classes: [money] });
    const holder = { price: undefined };
    holder.price = new Money(holder);
    for (const [value, message] of [
      [new (class Debt extends Money {})(1), "defineType()"],
      [holder.price, "leads back"],
    ]) {
      const error = await (async () => store.set("k", value))().catch((reason) => reason);
      expect(error).to.include({ code: "UNSTORABLE_VALUE" }).and.property("message").includes(message);
    }
  });
});

describe("a defined type", () => {
  it("serves a layered store from any layer, and every layer from the layered store", async () => {
    const stores = [
      layeredStore([memoryStore({ maxN: 0 }), diskStore({ classes: [money] })]),
      layeredStore([memoryStore({ maxN: 0 }), diskStore()], { classes: [money] }),
    ];
    for (const store of stores) {
      const { f } = echo(store);
      await f(new Money(1));
      const { run, value } = await f(new Money(1));
      expect([run, value.cents]).to.deep.equal([1, 1]);
    }
  });

  it("is a reported miss for a reader that lacks it, and stays for those that have it", () => {
    const [dir, codes] = [scratchDirectory(), []];
    diskStore({ dir, classes: [money] }).set("k", new Money(1));
    const onEvent = (event) => event.type === "error" && codes.push(event.error.code);
    expect(diskStore({ dir, classes: [Money], missing: null, onEvent }).get("k")).to.equal(null);
    expect(codes).to.deep.equal(["UNKNOWN_CLASS"]);
    expect(diskStore({ dir, classes: [money] }).get("k")).to.have.property("cents", 1);
  });

  it("must be complete, and have a name of its own", () => {
    for (const fault of [{ name: undefined }, { decode: undefined }, { class: undefined }, { is: () => true }]) {
      expect(() => defineType({ ...MONEY, ...fault })).to.throw(CacheError, "either class or is");
    }
    expect(() => defineType({ ...MONEY, class: () => {} })).to.throw(CacheError, "must be a class");
    expect(() => memoryStore({ classes: [MONEY as never] })).to.throw(CacheError, "the result of defineType");
    expect(() => memoryStore({ classes: [money, defineType(MONEY)] })).to.throw(CacheError, "two types named Money");
  });
});

describe("a class without fields that looks its state up", () => {
  const Secret = new Function(`
    const slots = new WeakMap(), slotsOf = (it) => slots.get(it) ?? slots.set(it, {}).get(it);
    return class Secret { constructor(n) { slotsOf(this).n = n; } get n() { return slotsOf(this).n; } }`)();

  it("is shared under clone and refused on disk, listed or not", () => {
    const copying = memoryStore({ clone: true });
    copying.set("k", new Secret(1));
    expect(copying.get("k")).to.have.property("n", 1);
    expect(() => diskStore({ classes: [Secret] }).set("k", new Secret(1))).to.throw(CacheError, "defineType()");
  });

  it("is a miss where it was stored empty", () => {
    const dir = scratchDirectory();
    const Empty = new Function("return class Secret { accept(visitor) { return visitor(this); } }")();
    diskStore({ dir, classes: [Empty] }).set("k", new Empty());
    expect(diskStore({ dir, classes: [Empty] }).get("k")).to.be.instanceOf(Empty);
    expect(diskStore({ dir, classes: [Secret], missing: null, onEvent() {} }).get("k")).to.equal(null);
  });
});
