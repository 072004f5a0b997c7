import { expect } from "chai";
import { CacheError, memoryStore } from "memostash";
import { parseDuration, parseSize } from "../../src/base/units.js";

const create = (options) => () => memoryStore(options);

describe("durations", () => {
  it("are read as milliseconds", () => {
    // prettier-ignore
    const cases = [
      ["250ms", 250], ["30s", 30_000], ["5m", 300_000], ["1.5h", 5_400_000], ["7d", 604_800_000], ["2 hours", 7_200_000],
      [" 1 Week ", 604_800_000], ["1.1s", 1100], [".5s", 500], ["0", 0], ["Infinity", Infinity], [0, 0], [1234.5, 1234.5],
      [Infinity, Infinity],
    ];
    expect(cases.map(([given]) => [given, parseDuration(given, "maxAge")])).to.deep.equal(cases);
  });

  it("are ambiguous as a string without a unit", () => {
    expect(create({ maxAge: "300" })).to.throw(
      CacheError,
      'maxAge "300" is ambiguous without a unit; write "300s" or "300ms"',
    );
  });

  it("are refused with the value and an example", () => {
    expect(create({ maxAge: -1 })).to.throw(
      'maxAge must be a duration such as "5m" or a number of milliseconds; got -1',
    );
    for (const maxAge of [NaN, "", "-5m", "5 months", "m", null, 5n, true, new Date(), Symbol(), Object.create(null)]) {
      expect(create({ maxAge })).to.throw(CacheError, "maxAge must be").with.property("code", "INVALID_OPTION");
    }
  });
});

describe("sizes", () => {
  it("are read as bytes, in any letter case and with spaces", () => {
    // prettier-ignore
    const cases = [
      ["10MB", 1e7], ["512MiB", 2 ** 29], [" 10 mb ", 1e7], ["1.5KiB", 1536], ["1.1kB", 1100], ["2GB", 2e9], ["1TiB", 2 ** 40],
      ["300", 300], ["7 bytes", 7], [0, 0], [Infinity, Infinity],
    ];
    expect(cases.map(([given]) => [given, parseSize(given, "maxSize")])).to.deep.equal(cases);
  });

  it("are refused with the value and an example", () => {
    for (const maxSize of [-1, NaN, "MB", "1,5MB", "5m", null]) {
      expect(create({ maxSize })).to.throw(CacheError, /^maxSize must be a size such as "10MB".*; got ./);
    }
  });
});

describe("options", () => {
  it("point from another spelling to ours", () => {
    for (const name of ["ttl", "TTL", "max_age", "maxage"])
      expect(create({ [name]: 1 })).to.throw(CacheError, `no option "${name}"; use maxAge`);
  });

  it("are listed when a name is unknown", () => {
    for (const name of ["colour", "constructor", "__proto__"])
      expect(create({ [name]: 1 })).to.throw(CacheError, /its options are .*maxN/);
  });

  it("must be an object with values of the right type", () => {
    expect(create(5)).to.throw(CacheError, "must be an object; got 5");
    expect(create({ maxN: 1.5 })).to.throw(CacheError, /maxN must be a whole number.*got 1.5/);
    expect(create({ evict: "LRU" })).to.throw(CacheError, /"lru" or "fifo".*got "LRU"/);
    expect(create({ clone: "x".repeat(1000) })).to.throw(CacheError, /got "x{60}…"$/);
  });

  it("count as not given when undefined", () =>
    expect(memoryStore({ maxN: undefined }).info().maxN).to.equal(Infinity));

  it("may be inherited, or getters of a class", () => {
    class Config {
      get maxN() {
        return 3;
      }
    }
    expect([new Config(), Object.create({ maxN: 3 })].map((options) => memoryStore(options).info().maxN)).to.deep.equal(
      [3, 3],
    );
  });
});
