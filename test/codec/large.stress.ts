import { expect } from "chai";
import { runProgram } from "../memoize/programs.js";
import { scratchDirectory } from "../memoize/stores.js";

/** Stores what `make` gives under a 512 MB heap. `peak` is how far that raised the process's memory, in sizes of the value. */
function storeLarge(make: string) {
  const program = `
    const { diskStore } = require("memostash");
    const held = () => (gc(), gc(), process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers);
    const store = diskStore({ dir: "cache" });
    store.set("warm", [{ at: new Date() }]);
    const empty = held();
    const value = ${make};
    const size = held() - empty;
    const before = process.memoryUsage.rss();
    const kept = store.set("k", value);
    const peak = (process.resourceUsage().maxRSS * 1024 - before) / size;
    const back = store.get("k");
    const last = (it) => JSON.stringify(it.at?.(-1) ?? it.get(it.size - 1));
    console.log(JSON.stringify({ peak, whole: kept && back.length === value.length && last(back) === last(value) }));`;
  const { NODE_OPTIONS = "" } = process.env;
  process.env.NODE_OPTIONS = "--max-old-space-size=512 --expose-gc";
  try {
    return runProgram(program, scratchDirectory());
  } finally {
    process.env.NODE_OPTIONS = NODE_OPTIONS;
  }
}

describe("a large result is stored on disk within three times its size", () => {
  const values = {
    "ten million small integers": "new Array(1e7).fill(7)",
    "rows with dates": 'Array.from({ length: 5e5 }, (_, id) => ({ id, name: "user " + id, at: new Date(id) }))',
    "a map": "new Array(1e6).fill().reduce((map, _, i) => map.set(i, [i]), new Map())",
    "one text": 'Buffer.alloc(8e7, "a").toString()',
    "many texts": 'Array.from({ length: 8e4 }, () => Buffer.alloc(1000, "a").toString())',
    "a buffer": "Buffer.alloc(8e7, 1)",
  };
  for (const [name, make] of Object.entries(values)) {
    it(name, () => {
      const { peak, whole } = storeLarge(make);
      expect(whole).to.equal(true);
      expect(peak).to.be.at.most(3);
    });
  }
});
