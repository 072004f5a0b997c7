import { createRequire } from "node:module";
import { Temporal } from "@js-temporal/polyfill";
import * as bson7 from "bson";
import * as bson6 from "bson6";
import { expect } from "chai";
import dayjs from "dayjs";
import Decimal from "decimal.js";
import { List, Map as ImmutableMap, Record, Set as ImmutableSet } from "immutable";
import { DateTime, Interval } from "luxon";
import moment from "moment-timezone";
import { CacheError, diskStore, memoize, memoryStore } from "memostash";
import { expectApart, expectShared, expectUnreadable } from "../keys/observe.js";
import { scratchDirectory } from "../memoize/stores.js";
import { describeOnCopyingStores } from "./every-store.js";
import { HEX, SAMPLES, TIME } from "./library-samples.js";

describeOnCopyingStores("values of libraries", (open) => {
  for (const [library, { classes, makers, use }] of Object.entries(SAMPLES)) {
    it(`count by value and come back whole: ${library}`, async () => {
      let runs = 0;
      const errors = [];
      const onEvent = (event) => event.type === "error" && errors.push(event.error.message);
      const rowWith = memoize(async (value) => ({ run: ++runs, value }), {
        name: "f",
        store: open({ classes }),
        onEvent,
      });
      for (const make of makers) await rowWith(make());
      expect(errors).to.deep.equal([]);
      for (const [i, make] of makers.entries()) {
        const used = make();
        const expected = use(used);
        const { run, value } = await rowWith(used);
        expect(run, String(used)).to.equal(i + 1);
        expect(Object.getPrototypeOf(value) === Object.getPrototypeOf(used), String(used)).to.equal(true);
        expect(use(value)).to.deep.equal(expected);
      }
      await rowWith.cache.invalidate(makers[0]());
      expect((await rowWith(makers[0]())).run).to.equal(makers.length + 1);
    });
  }
});

describe("values of libraries", () => {
  const onDisk = (classes, dir = scratchDirectory()) => diskStore({ dir, classes, missing: undefined });
  const through = (store, value) => (store.set("k", value), store.get("k"));

  it("are one argument however they were built", () => {
    expectShared([new bson6.ObjectId(HEX)], [new bson7.ObjectId(HEX)]);
    expectShared([new Decimal("1.50")], [new Decimal(1).plus(0.5)]);
    expectShared([List([1, 2])], [List([0, 1]).shift().push(2)]);
    expectShared([ImmutableMap({ a: 1 })], [ImmutableMap({ b: 1 }).set("a", 1).remove("b")]);
    expectShared([moment.utc("2024-03-31T00:30")], [moment.utc(TIME)]);
  });

  it("are another argument after an edit", () => {
    const [time, item] = [moment(TIME), { n: 1 }];
    const f = memoize((_) => Math.random());
    const before = [f(time), f(List([item]))];
    time.add(1, "day");
    item.n++;
    expect([f(time), f(List([item]))])
      .not.to.include.members(before.slice(0, 1))
      .and.not.include(before[1]);
    expectApart([Object.assign(new Decimal(1), { unit: "kg" })], [new Decimal(1)]);
  });

  it("count by identity where a subclass hides state of its own", () => {
    const Tagged = new Function("Base", "return class extends Base { #tag; tag() { return this.#tag } }")(
      bson7.ObjectId,
    );
    expectUnreadable(() => new Tagged(HEX));
  });

  it("are copies that an edit does not reach, with their cycles", () => {
    const store = memoryStore({ clone: true, missing: undefined });
    const Box = Record({ item: null });
    const make = () => ({
      time: moment(TIME),
      list: List([{ n: 1 }]),
      set: ImmutableSet([{ n: 1 }]),
      box: Box({ item: { n: 1 } }),
    });
    const first = through(store, make());
    first.time.add(1, "day");
    for (const item of [first.list.first(), first.set.first(), first.box.item]) item.n++;
    expect(JSON.stringify(store.get("k"))).to.equal(JSON.stringify(make()));

    const parent = { children: List() };
    parent.children = List([{ parent }]);
    const copy = through(store, parent);
    expect(copy.children.first().parent).to.equal(copy).and.not.equal(parent);
  });

  it("can all be listed in one store, namesakes included", () => {
    const require = createRequire(import.meta.url);
    const samples = Object.entries(SAMPLES).filter(([name]) => !name.startsWith("bson"));
    const store = onDisk([
      bson6.ObjectId,
      require("decimal.js").clone({ rounding: 1 }),
      ...samples.flatMap(([, { classes }]) => classes),
    ]);
    const values = [new bson6.ObjectId(HEX), ...samples.flatMap(([, { makers }]) => makers.map((make) => make()))];
    const wrong = through(store, values).filter((value, i) => value.constructor !== values[i].constructor);
    expect(wrong.map(String)).to.deep.equal([]);
  });

  it("are not seen in a program's own classes of the same names", () => {
    const Own = new Function("return class Interval { from = 1; static isInterval() {} static isDateTime() {} }")();
    expect(through(onDisk([Own, Record, Interval]), new Own())).to.be.instanceOf(Own);
  });

  it("need only their public class", () => {
    const interval = Interval.after(DateTime.fromMillis(TIME), 1);
    expect(through(onDisk([Interval]), interval).equals(interval)).to.equal(true);
  });

  it("are refused with a remedy that works, and never with advice to store plain data", () => {
    const require = createRequire(import.meta.url);
    const [Big, CommonDecimal, Pair] = [SAMPLES["big.js"].classes[0], require("decimal.js"), Record({ a: 1 })];
    const remedies = [
      [new bson7.ObjectId(HEX), "ObjectId", bson7.ObjectId],
      [bson7.Long.fromInt(1), "Long", bson7.Long],
      [new CommonDecimal(1), "Decimal", CommonDecimal],
      [new Decimal(1), "Decimal", Decimal],
      [new Big(1), "Big", Big],
      [dayjs(TIME), "dayjs", dayjs],
      [moment.duration(1), "moment", moment],
      [DateTime.fromMillis(TIME), "DateTime", DateTime],
      [Temporal.PlainDate.from("2024-03-31"), "PlainDate", Temporal.PlainDate],
      [ImmutableMap({ a: 1 }), "Map", ImmutableMap],
      [Pair(), "its Record type", Pair],
    ];
    for (const [value, name, type] of remedies) {
      expect(() => onDisk([]).set("k", { value })).to.throw(CacheError, new RegExp(`Add ${name} to "classes"$`));
      expect(String(through(onDisk([type]), value))).to.equal(String(value));
    }
    expect(() => onDisk([bson7.ObjectId]).set("k", new bson6.ObjectId(HEX))).to.throw("another copy of a package");
  });

  it("are a reported miss for a reader that lacks their class or their locale", () => {
    const dir = scratchDirectory();
    moment.defineLocale("yy", {});
    onDisk([moment], dir).set("k", moment(TIME));
    moment.locale("en");
    moment.defineLocale("yy", null);
    for (const [classes, message] of [
      [[], 'Add moment to "classes"'],
      [[moment], 'load the locale "yy"'],
    ]) {
      const errors = [];
      const reader = diskStore({
        dir,
        classes,
        missing: undefined,
        onEvent: (event) => event.type === "error" && errors.push(event.error),
      });
      expect(reader.get("k")).to.equal(undefined);
      expect(errors[0]).to.include({ code: "UNKNOWN_CLASS" }).and.property("message").includes(message);
    }
  });

  it("keep their instant for a reader in another time zone", () => {
    const store = onDisk([dayjs, moment, DateTime]);
    store.set("k", [dayjs(TIME), dayjs(TIME).tz("Europe/Paris"), moment(TIME), DateTime.fromMillis(TIME)]);
    const { TZ } = process.env;
    process.env.TZ = "Asia/Tokyo";
    try {
      const times = store.get<[]>("k");
      expect(times.map(Number)).to.deep.equal([TIME, TIME, TIME, TIME]);
      expect(times.map((time) => time.format?.("HH") ?? time.toFormat("HH"))).to.deep.equal(["09", "01", "09", "09"]);
    } finally {
      if (TZ === undefined) delete process.env.TZ;
      else process.env.TZ = TZ;
    }
  });
});
