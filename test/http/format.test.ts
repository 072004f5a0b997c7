import { createHash } from "node:crypto";
import { expect } from "chai";
import sinon from "sinon";
import { memoryStore } from "memostash";
import { cachedFetch } from "memostash/http";

// Version 1, as docs/formats.md gives it. Stores in the field hold this: add versions, and do not edit this one.
const digest = (...parts: string[]) => createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, 32);
const url = "http://127.0.0.1:8080/a?b=c";
const tag = `http:1:127.0.0.1:8080:${digest(url)}`;
const key = `${tag}:${digest(url, "private", "credentials", "authorization", "Bearer x")}`;
const value = {
  version: 1,
  status: 200,
  statusText: "OK",
  headers: [
    ["cache-control", "max-age=60"],
    ["date", "Thu, 01 Jan 1970 00:00:00 GMT"],
    ["vary", "Accept"],
  ],
  requestedAt: 0,
  receivedAt: 0,
  vary: ["accept"],
  variant: digest("accept:text/csv"),
  body: new Uint8Array([104, 105]),
};

describe("cachedFetch: the stored format", () => {
  let clock: sinon.SinonFakeTimers;
  beforeEach(() => void (clock = sinon.useFakeTimers({ now: 0, toFake: ["Date"] })));
  afterEach(() => clock.restore());

  function start() {
    const store = memoryStore();
    const origin = sinon.spy(async () => new Response(value.body, { statusText: "OK", headers: value.headers }));
    const fetch = cachedFetch({ store, fetch: origin });
    const text = async (accept = "text/csv") =>
      (await fetch(url, { headers: { accept, authorization: "Bearer x" } })).text();
    return { store, origin, text };
  }

  it("is written as version 1", async () => {
    const { store, text } = start();
    await text();
    await text("text/html");
    expect(store.keys()).to.have.members([key, `${key}:${digest("accept:text/html")}`]);
    expect(store.get(key)).to.eql(value);
    store.invalidateTags(tag);
    expect(store.size()).to.equal(0);
  });

  it("is read from version 1", async () => {
    const { store, origin, text } = start();
    store.set(key, value);
    expect([await text(), origin.callCount]).to.eql(["hi", 0]);
  });

  it("takes anything else for a miss, and replaces it", async () => {
    for (const other of [null, "text", { ...value, version: 2 }, JSON.parse(JSON.stringify(value))]) {
      const { store, origin, text } = start();
      store.set(key, other);
      expect([await text(), await text(), origin.callCount]).to.eql(["hi", "hi", 1]);
    }
  });
});
