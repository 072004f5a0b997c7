import { AsyncLocalStorage } from "node:async_hooks";
import { ObjectId } from "bson";
import { expect } from "chai";
import sinon from "sinon";
import { diskStore, memoizeBatch, memoryStore } from "memostash";
import { value } from "memostash/dependencies";
import { expectRefusal, scratchDirectory } from "../memoize/stores.js";

const STORES = { memory: () => memoryStore(), disk: () => diskStore({ dir: scratchDirectory() }) };

describe("a batch whose callers are in several async contexts", () => {
  const tenant = new AsyncLocalStorage<string>();
  after(() => tenant.disable());

  const OPTIONS = {
    key: { key: (id: number) => [tenant.getStore(), id] },
    hash: { hash: ([id]) => `${tenant.getStore()}:${id}` },
    "a dependency": { dependsOn: [value(() => tenant.getStore())] },
  };
  for (const [kind, newStore] of Object.entries(STORES)) {
    for (const [what, options] of Object.entries(OPTIONS)) {
      it(`gives each tenant its own rows when ${what} reads the tenant, on ${kind}`, async () => {
        const load = async (ids: number[]) => ids.map((id) => `${tenant.getStore()} ${id} of ${ids.length}`);
        const row = memoizeBatch(load, newStore(), options as object);
        await tenant.run("c", () => row(0));
        for (let round = 0; round < 2; round++) {
          const results = await Promise.all(["c", "a", "b", "a"].map((name, id) => tenant.run(name, () => row(id))));
          expect(results).to.eql(["c 0 of 1", "a 1 of 2", "b 2 of 1", "a 3 of 2"]);
        }
      });
    }
  }

  it("does not store a result under a key that has changed since the call", async () => {
    let locale = "en";
    const word = memoizeBatch(async (ids: number[]) => ids.map(() => locale), { key: (id) => [locale, id] });
    const first = word(1);
    locale = "de";
    expect(await Promise.all([first, word(2)])).to.eql(["de", "de"]);
    locale = "en";
    expect(await word(1)).to.equal("en");
  });
});

describe("the ids of a batch", () => {
  afterEach(() => sinon.restore());

  it("come in the order of their calls, however the store answers", async () => {
    const ids = Array.from({ length: 20 }, (_, i) => 20 - i);
    const place = memoizeBatch(async (given: number[]) => given.map((_, i) => i), STORES.disk());
    expect(await place.many(ids)).to.eql([...ids.keys()]);
  });

  it("are one batch under their own keys from ids.map(fn)", async () => {
    const size = memoizeBatch(async (ids: number[]) => ids.map(() => ids.length));
    expect(await Promise.all([5, 6, 7].map(size))).to.eql([3, 3, 3]);
    expect(size.cache.has(6)).to.equal(true);

    const ranked = memoizeBatch(async (ids: number[], rank: number, _all: number[]) => ids.map(() => rank));
    expect(await Promise.all([5, 6].map(ranked))).to.eql([0, 1]);
  });

  it("are loaded anew once idOf has been edited", async () => {
    const store = STORES.disk();
    const links = async (_: number[]) => [{ from: 1, to: 2 }];
    expect(await memoizeBatch(links, { store, idOf: (link) => link.to })(1)).to.equal(undefined);
    expect(await memoizeBatch(links, { store, idOf: (link) => link.from })(1)).to.eql({ from: 1, to: 2 });
  });

  it("match an answer's id that has the same key", async () => {
    const rows = async (_: string[]) => [{ email: "ann@example.com" }];
    const user = memoizeBatch(rows, { key: (email) => email.toLowerCase(), idOf: (row) => row.email });
    expect(await user.many(["Ann@example.com", "bob@example.com"])).to.eql([{ email: "ann@example.com" }, undefined]);
  });

  it("match their key if they are objects, and are refused if nothing could match them", async () => {
    const doubles = async (users: { id: number }[]) => new Map(users.map(({ id }) => [id, id * 2]));
    expect(await memoizeBatch(doubles, { key: (user) => user.id }).many([{ id: 1 }, { id: 2 }])).to.eql([2, 4]);
    await expectRefusal(() => memoizeBatch(doubles)({ id: 1 }), "BAD_BATCH", "as a number that was asked for as an");
  });

  it("are not cached as absent when the driver gives their parts or bytes as another type", async () => {
    const row = memoizeBatch(async (_: object[]) => [{ shop: "1", sku: "a" }], { idOf: (found) => found });
    await expectRefusal(() => row({ sku: "a", shop: 1 }), "BAD_BATCH", "parts have other types");
    expect(await row({ sku: "a", shop: 2 })).to.equal(undefined);
    const blob = memoizeBatch(async (ids: Buffer[]) => new Map(ids.map((id) => [new Uint8Array(id), 1])));
    await expectRefusal(() => blob(Buffer.of(1)), "BAD_BATCH", "Convert it");
  });

  const [one, two] = ["1", "2"].map((digit) => new ObjectId(digit.repeat(24)));
  for (const [field, ids] of Object.entries({ id: [2, 1], _id: [two, one], slug: ["b", "a"] })) {
    it(`get their own rows from a query that ignores their order, by ${field}, with a warning`, async () => {
      const warn = sinon.stub(process, "emitWarning");
      const select = async (asked: unknown[]) => asked.toSorted().map((id) => ({ [field]: id }));
      const expected = ids.map((id) => ({ [field]: id }));
      expect(await memoizeBatch(select).many(ids)).to.eql(expected);
      expect(await memoizeBatch(select, { idOf: (row) => row[field] }).many(ids)).to.eql(expected);
      expect(warn.args).to.have.length(1);
      expect(warn.args[0][0]).to.include(`idOf: (row) => row.${field}`);
    });
  }

  it("get rows that only seem to be out of order", async () => {
    const warn = sinon.stub(process, "emitWarning");
    const ranked = memoizeBatch(async (ids: number[]) => ids.map((id) => ({ rank: 3 - id })));
    const users = memoizeBatch(async (ids: number[]) => ids.map((id) => ({ partnerId: 3 - id, userId: id })));
    await Promise.all([ranked.many([1, 2]), users.many([1, 2])]);
    expect(warn.called).to.equal(false);

    const partner = memoizeBatch(async (ids: number[]) => ids.map((id) => ({ id: 3 - id })));
    expect(await partner.many([1, 2])).to.eql([{ id: 2 }, { id: 1 }]);
  });
});
