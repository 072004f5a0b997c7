import { expect } from "chai";
import { distinct, hashable, TextMap } from "../../src/paths/text-map.js";

const long = (end) => end.padStart(16_384, "x");

describe("strings that V8 would hash by their length", () => {
  it("stand in a Map as something that it hashes by content", () => {
    expect([long("a").slice(1), long("a")].map((key) => typeof hashable(key))).to.deep.equal(["string", "bigint"]);
    expect(new Set(["a", "a", "b", "\ud800", "\ud801"].map(long).map(hashable)).size).to.equal(4);
  });

  it("are keys of a TextMap like any other", () => {
    const map = new TextMap().set("a", 1).set(long("a"), 2).set(long("b"), 3).set(long("a"), 4);
    expect([map.delete(long("b")), map.has(long("b")), map.get(long("a")), map.size]).to.eql([true, false, 4, 2]);
    expect(Object.fromEntries(map)).to.deep.equal({ a: 1, [long("a")]: 4 });
    map.clear();
    expect(map.get("a")).to.equal(undefined);
  });

  it("lose their repeats and keep their order", () => {
    expect(distinct([long("b"), "a", long("a"), long("b"), "a"])).to.deep.equal([long("b"), "a", long("a")]);
  });
});
