import { expect } from "chai";
import { CacheError } from "memostash";
import { parseDuration, parseSize } from "../../src/base/units.js";

const MINUTE = 60_000;
const DAY = 1440 * MINUTE;

describe("durations as people type them", () => {
  it("may have several parts, from the largest unit down", () => {
    const spellings = ["1h30m", "1h 30m", "1H30M", "1 hour, 30 minutes", "1 hr and 30 min", "1h\u00a029m60s", "5_400s"];
    for (const text of spellings) expect(parseDuration(text, "maxAge"), text).to.equal(90 * MINUTE);
  });

  it("may be in ISO 8601", () => {
    const cases = { PT5M: 5 * MINUTE, pt1h30m: 90 * MINUTE, "PT0.5S": 500, P1DT12H: 1.5 * DAY, P2W: 14 * DAY, PT0S: 0 };
    for (const [text, meant] of Object.entries(cases)) expect(parseDuration(text, "maxAge"), text).to.equal(meant);
  });

  it("are refused with the cause where they could mean two things", () => {
    const causes = {
      "1,5h": "comma",
      "1,500ms": "comma",
      "1:30": "colon",
      P1M: "months",
      "1M": "months",
      "1y6M": "months",
    };
    for (const [text, cause] of Object.entries(causes)) {
      expect(() => parseDuration(text, "maxAge"), text).to.throw(CacheError, cause);
    }
  });

  it("are never read in part", () => {
    for (const text of [
      "1h30",
      "30m1h",
      "1h1h",
      "1 500ms",
      "1.5.5s",
      "1h-30m",
      "P",
      "PT",
      "P0",
      "PT5",
      "5m ago",
      "1e3s",
    ]) {
      expect(() => parseDuration(text, "maxAge"), text).to.throw(CacheError, "maxAge must be a duration");
    }
  });
});

describe("sizes as people type them", () => {
  it("may leave out the B or spell the unit out", () => {
    const cases = {
      "1G": 1e9,
      "1g": 1e9,
      "10M": 1e7,
      "64k": 64_000,
      "512Mi": 2 ** 29,
      "2 Gigabytes": 2e9,
      "1_000 kB": 1e6,
    };
    for (const [text, meant] of Object.entries(cases)) expect(parseSize(text, "maxSize"), text).to.equal(meant);
  });

  it("are refused with the cause where they could mean two things", () => {
    expect(() => parseSize("1,024MB", "maxSize")).to.throw(CacheError, "comma is ambiguous");
    expect(() => parseSize("5m", "maxSize")).to.throw(CacheError, 'megabytes as "MB"');
    for (const text of ["1 500MB", "1GB 5MB", "1 giga", "50%"]) {
      expect(() => parseSize(text, "maxSize"), text).to.throw(CacheError, "maxSize must be a size");
    }
  });
});
