import { expect } from "chai";
import { CacheError, layeredStore, memoize, memoryStore } from "memostash";
import { catchWarnings } from "../fixtures.js";

function heap() {
  gc();
  gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** The bytes that `store` lets go of when it is emptied. */
function retainedBy(store) {
  const full = heap();
  store.reset();
  return full - heap();
}

const cutFromPage = (n, length = 40, filler = "x") =>
  /<title>(.*?)</.exec(`<title>${`${n}`.padEnd(length, ".")}</title>${filler.repeat(100_000)}`)[1];

describe("what a memory store really retains", () => {
  class Article {
    constructor(title) {
      this.title = title;
    }
  }

  it("is not the page of a hit's argument", () => {
    const join = memoize((text, n) => text.length + n);
    join("A".repeat(50), 1);
    const before = heap();
    (() => join(Buffer.alloc(20e6, "a").toString().toUpperCase().slice(10, 60), 1))();
    expect(join.cache.stats().hits).to.equal(1);
    expect(heap() - before).to.be.below(5e6);
  });

  it("is not the pages that its strings were cut from, wherever they are", () => {
    const store = memoryStore({ maxSize: "10MB" });
    const results = [
      (title) => title,
      (title) => `${title} | Home`,
      (title) => ({ page: { title } }),
      (title) => [[title]],
      (title) => new Article(title),
      (title) => Object.freeze({ title }),
      (title) => Object.freeze([title]),
      (title) => new Map([[title, `${title}!`]]),
      (title) => new Set([title]),
      (title) => new Proxy({ title }, { set: expect.fail, defineProperty: expect.fail }),
    ];
    const byArguments = memoize((..._args) => 1, store);
    const tagged = memoize((n, length) => n + length, store, { tags: (_sum, n, length) => [cutFromPage(n, length)] });
    let n = 0;
    for (const length of [13, 40, 300, 16_384]) {
      for (let i = 0; i < (length > 300 ? 3 : 10); i++) {
        for (const result of results) store.set(`${n++}`, result(cutFromPage(n, length)));
        store.set(cutFromPage(n++, length), 1);
        byArguments(cutFromPage(n++, length));
        byArguments(1, { title: cutFromPage(n++, length) });
        tagged(n++, length);
      }
    }
    expect(store.size()).to.equal(n);
    // The pages take 46 MB, and 3.3 MB for any one kind of place.
    expect(retainedBy(store)).to.be.below(1.6e6);
  });

  it("is not the pages of arguments that keep being evicted", () => {
    const store = memoryStore({ maxN: 50 });
    const length = memoize((title) => title.length, store);
    for (let n = 0; n < 150; n++) length(cutFromPage(n));
    expect(retainedBy(store)).to.be.below(1e6);
  });

  it("is within 1.5 times maxSize for plain text that was cut from two-byte pages", () => {
    const store = memoryStore({ maxSize: "2MB" });
    for (let n = 0; store.stats().evictions === 0; n++) {
      const lines = Array.from({ length: 50 }, (_, i) => `${n} ${i}`.padEnd(n % 4 ? 1000 : 120));
      const cut = `${lines.join("\n")}\n€`.split("\n").slice(0, -1);
      store.set(`${n}`, n % 2 ? Object.freeze(cut) : cut);
    }
    expect(retainedBy(store)).to.be.within(1e6, 3e6);
  });

  it("is within 1.5 times maxSize for small Buffers, each from another pool", () => {
    const store = memoryStore({ maxSize: "2MB" });
    for (let n = 0; n < 3000; n++) {
      store.set(`${n}`, { id: Buffer.from(`id ${n}`) });
      for (let i = 0; i < 2; i++) Buffer.allocUnsafe(Buffer.poolSize / 2 - 8);
    }
    expect(retainedBy(store)).to.be.within(1e6, 3e6);
  });
});

describe("the room that a memory store counts", () => {
  it("has a pool once, however many entries share it, and gets it back", () => {
    const store = memoryStore({ maxSize: "1MB" });
    for (let n = 0; n < 3000; n++) store.set(`${n}`, new Uint8Array(8000).subarray(0, 10));
    expect(store.size()).to.be.within(100, 140);
    for (let n = 0; n < 3000; n++) store.set(`${n}`, Buffer.from(`id ${n}`));
    expect(store.size()).to.be.above(2000);
  });

  it("leaves a tiny store its few Buffers, which are the very ones that were set", () => {
    const store = memoryStore({ maxSize: "2kB" });
    const buffers = ["a", "b", "c"].map((text) => Buffer.from(text));
    buffers.forEach((buffer, n) => store.set(`${n}`, buffer));
    expect(buffers.map((_, n) => store.get(`${n}`))).to.have.ordered.members(buffers);
  });

  it("has the text that a match was found in", () => {
    expect(memoryStore({ maxSize: "50kB" }).set("a", /x/.exec("x".repeat(100_000)))).to.equal(false);
  });

  it("has a long string once, however many rows share it", () => {
    const documents = Array.from({ length: 40 }, (_, n) => `${n}`.padEnd(n === 0 ? 1e6 : 20_000));
    const rows = Array.from({ length: 1000 }, (_, id) => ({ id, text: documents[0], note: documents[id % 40] }));
    const store = memoryStore({ maxSize: "2MB" });
    expect(store.set("rows", rows)).to.equal(true);
    expect(store.get("rows")).to.equal(rows);
    expect(rows.every(({ id, note }) => note === documents[id % 40])).to.equal(true);
    expect(retainedBy(store)).to.be.below(3e6);
  });

  it("does not multiply a document that many results share", () => {
    const document = "x".repeat(1e6);
    const store = memoryStore();
    for (let id = 0; id < 30; id++) store.set(`${id}`, { id, document });
    expect(retainedBy(store)).to.be.below(5e6);
  });
});

describe("a value that is too large for a memory store", () => {
  catchWarnings();
  const large = "x".repeat(2000);
  let errors;
  const onEvent = ({ type, key, error }) => type === "error" && errors.push({ key, error });
  beforeEach(() => (errors = []));

  it("is an event that gives the sizes and the remedy", () => {
    const store = memoryStore({ maxSize: "1kB", onEvent });
    const fn = memoize(() => large, store);
    expect([store.set("a", large), fn()]).to.deep.equal([false, large]);
    expect(errors.map(({ key }) => key)).to.deep.equal(["a", fn.cache.key()]);
    expect(errors[0].error).to.be.instanceOf(CacheError).and.include({ code: "UNSTORABLE_VALUE" });
    expect(errors[0].error.message).to.match(/2\d{3} bytes .* room for 1000\. Raise maxSize/);
  });

  it("is still kept by a larger layer", () => {
    const store = layeredStore([memoryStore({ maxSize: "1kB", onEvent }), memoryStore()]);
    expect([store.set("a", large), errors.length, store.get("a")]).to.deep.equal([true, 1, large]);
  });

  it("is no event in a store that was switched off", () => {
    for (const off of [{ maxSize: 0 }, { maxN: 0 }, { maxAge: 0 }]) memoryStore({ ...off, onEvent }).set("a", large);
    expect(errors).to.deep.equal([]);
  });
});
