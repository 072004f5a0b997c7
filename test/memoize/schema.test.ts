import { expect } from "chai";
import { diskStore, layeredStore, memoize, memoryStore, type CacheError } from "memostash";
import sinon from "sinon";
import * as v from "valibot";
import { z } from "zod";
import { expectRefusal, scratchDirectory } from "./stores.js";

const SCHEMAS = {
  zod: z.object({ user: z.object({ age: z.number() }) }),
  valibot: v.object({ user: v.object({ age: v.number() }) }),
};

/** Last week's code has stored the age as text. */
function withOldResult() {
  const dir = scratchDirectory();
  const errors: CacheError[] = [];
  const options = { name: "profile", version: 1 };
  memoize((_: number) => ({ user: { age: "secret" } }), diskStore({ dir }), options)(1);
  const onEvent = (event) => event.type === "error" && errors.push(event.error);
  return { store: diskStore({ dir }), errors, options: { ...options, onEvent } };
}

describe("schema", () => {
  for (const [library, schema] of Object.entries(SCHEMAS)) {
    it(`makes a stored result of another shape a miss and one event, with ${library}`, async () => {
      const { store, errors, options } = withOldResult();
      const profile = memoize(async (_: number) => ({ user: { age: 7 }, extra: true }), store, { ...options, schema });
      expect(profile.cache.explain(1)).to.include({ hit: false, reason: "schema" });
      expect(profile.cache.has(1)).to.equal(false);

      for (let call = 0; call < 2; call++) expect(await profile(1)).to.eql({ user: { age: 7 }, extra: true });
      expect(profile.cache.stats()).to.include({ misses: 1, hits: 1, errors: 1 });
      expect(errors.map(({ code }) => code)).to.eql(["SCHEMA_MISMATCH"]);
      expect(errors[0].message).to.include("result.user.age").and.not.include("secret");
    });
  }

  it("checks a result on its way through a memory layer once, and none in plain memory", () => {
    const { store, options } = withOldResult();
    const validate = sinon.spy((value: unknown) => SCHEMAS.zod["~standard"].validate(value));
    const schema = { "~standard": { validate } };
    for (const where of [layeredStore([memoryStore(), store]), memoryStore()]) {
      const profile = memoize((_: number) => ({ user: { age: 7 } }), where, { ...options, schema });
      for (let call = 0; call < 4; call++) expect(profile(1).user.age).to.equal(7);
    }
    expect(validate.args.map(([value]) => value)).to.eql([{ user: { age: "secret" } }, { user: { age: 7 } }]);
  });

  it("waits for an async schema, which for a sync function is a miss that says so", async () => {
    const schema = z.number().refine(async (n) => n > 0);
    const { store, errors, options } = withOldResult();
    const sync = memoize((n: number) => n, store, { ...options, name: "sync", schema });
    const awaited = memoize(async (n: number) => n, store, { ...options, name: "async", schema });

    expect([sync(1), sync(1), await awaited(1), await awaited(1)]).to.eql([1, 1, 1, 1]);
    expect([sync.cache.stats().hits, awaited.cache.stats().hits]).to.eql([0, 1]);
    expect(errors.map(({ message }) => message).join()).to.include("use an async function");
  });

  it("must be a Standard Schema", () =>
    expectRefusal(() => memoize(String, { schema: { parse() {} } as never }), "INVALID_OPTION", "a Standard Schema"));
});
