import { expect } from "chai";
import { Cached, cacheOf, diskStore, memoize, type CacheEvent } from "memostash";
import sinon from "sinon";
import { scratchDirectory, storeKinds } from "./stores.js";

describe("cache.explain", () => {
  let clock: sinon.SinonFakeTimers;
  beforeEach(() => (clock = sinon.useFakeTimers({ now: Date.now(), toFake: ["Date"] })));
  afterEach(() => sinon.restore());

  for (const { kind, make } of storeKinds) {
    it(`follows a result through its life without running or counting anything, on ${kind}`, async () => {
      const store = make();
      const events: CacheEvent[] = [];
      const options = { name: "double", maxAge: "1s", staleWhileRevalidate: "1s", staleIfError: "2s" };
      const double = memoize(async (n: number) => n * 2, store, {
        ...options,
        version: 1,
        onEvent: (event) => events.push(event),
      });
      const edited = memoize(async (n: number) => n * 2, store, { ...options, version: 2 });
      const explained = async (fn = double) => {
        const before = [await store.stats(), await fn.cache.stats(), events.length];
        const { hit, reason } = await fn.cache.explain(1);
        expect([await store.stats(), await fn.cache.stats(), events.length]).to.eql(before);
        return `${hit} ${reason}`;
      };

      expect(await explained()).to.equal("false not stored");
      await double(1);
      expect([await explained(), await explained(edited)]).to.eql(["true fresh", "false another version"]);
      for (const expected of ["true stale", "false expired", "false expired", "false expired"]) {
        clock.tick(1000);
        expect(await explained()).to.equal(expected);
      }
    });
  }

  it("names the fields that make a method's scope, and shows none of their values", () => {
    for (const store of [undefined, diskStore({ dir: scratchDirectory() })]) {
      class Api {
        token = "secret-1";
        region = "secret-2";

        @Cached({ store }) me() {
          return this.token.length + this.region.length;
        }
      }
      const api = new Api();
      api.me();
      api.token = "secret-3";
      const explanation = cacheOf(api, "me").explain();
      expect(explanation.hit).to.equal(false);
      expect(explanation.scope).to.have.members(["this.token", "this.region"]);
      expect(explanation.message).to.match(/Changed since its first call: token/);
      expect(JSON.stringify(explanation)).not.to.include("secret");
    }
  });

  it("names the arguments that count by identity, and the remedy makes the call hit", () => {
    type Job = { id: number; hooks: { onDone(): void } };
    const job = (): Job => ({ id: 1, hooks: { onDone() {} } });
    const start = (_: string, { id }: Job) => id;
    const plain = memoize(start);
    plain("secret-token", job());

    const explanation = plain.cache.explain("secret-token", job());
    expect(explanation).to.deep.include({ hit: false, reason: "identity", byIdentity: ["args[1].hooks.onDone"] });
    expect(explanation.message).to.include("args[1].hooks.onDone").and.include('"key"');
    expect(JSON.stringify(explanation)).not.to.include("secret-token");

    const keyed = memoize(start, diskStore({ dir: scratchDirectory() }), { key: (token, { id }) => [token, id] });
    keyed("secret-token", job());
    expect(keyed.cache.explain("secret-token", job())).to.deep.include({ hit: true, byIdentity: [] });
  });
});
