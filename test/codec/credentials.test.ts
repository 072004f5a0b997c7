import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import axios, { type AxiosHeaders } from "axios";
import { expect } from "chai";
import sinon from "sinon";
import { diskStore, memoize } from "memostash";
import { scratchDirectory } from "../memoize/stores.js";

describe("an axios response", () => {
  const TOKEN = "made-up-token";
  const server = createServer((_, response) => response.setHeader("content-type", "application/json").end('{"id":1}'));
  const get = async () => {
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
    return axios.get(url, { proxy: false, headers: { Authorization: `Bearer ${TOKEN}`, Connection: "close" } });
  };
  before(() => once(server.listen(0, "127.0.0.1"), "listening"));
  after(() => once(server.close(), "close"));
  afterEach(() => sinon.restore());

  async function callTwice(load, options = {}) {
    const [dir, warn] = [scratchDirectory(), sinon.stub(process, "emitWarning")];
    const f = memoize(load, { name: "f", store: diskStore({ dir, ...options }) });
    await f();
    await f();
    const files = readdirSync(dir).filter((name) => name.endsWith(".cache"));
    const written = files.some((name) => readFileSync(join(dir, name)).includes(TOKEN));
    return { written, hits: f.cache.stats().hits, warnings: warn.args.map(([message]) => message) };
  }

  it("is refused with the advice to return its .data, and no other", async () => {
    const { written, warnings } = await callTwice(get);
    expect(written).to.equal(false);
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.match(/return its \.data$/);
  });

  it("is cached without its token once that advice is followed", async () => {
    expect(await callTwice(async () => (await get()).data)).to.deep.equal({ written: false, hits: 1, warnings: [] });
  });

  it("has headers that are refused by their name, and cached as their .toJSON()", async () => {
    const { warnings } = await callTwice(async () => ({ headers: (await get()).headers }));
    expect(warnings[0]).to.match(/value\.headers is an instance of AxiosHeaders.*Return its \.toJSON\(\)/);
    sinon.restore();
    const headers = async () => ({ headers: ((await get()).headers as AxiosHeaders).toJSON() });
    expect(await callTwice(headers)).to.deep.equal({ written: false, hits: 1, warnings: [] });
  });

  for (const refObjects of ["allow", "warn"]) {
    it(`has its token announced, and not shown, under "${refObjects}"`, async () => {
      const { warnings } = await callTwice(get, { refObjects });
      expect(warnings.at(-1)).to.match(/value\.config\.headers\.Authorization in it looks like a credential.*\.data/);
      expect(warnings.join()).not.to.include(TOKEN);
    });
  }

  it("is not the only value whose credentials are announced, though plain data is taken as meant", async () => {
    const client = async () => ({ settings: { apiKey: TOKEN }, send() {} });
    expect((await callTwice(client, { refObjects: "allow" })).warnings[0]).to.include("value.settings.apiKey");
    sinon.restore();
    expect((await callTwice(async () => ({ token: TOKEN }), { refObjects: "allow" })).warnings).to.deep.equal([]);
  });
});
