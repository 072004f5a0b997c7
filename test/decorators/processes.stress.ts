// Real clients, bundlers and compilers, in separate processes that share a directory or a Redis server.
import { once } from "node:events";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { expect } from "chai";
import { buildSync } from "esbuild";
import { minify_sync } from "terser";
import { scratchDirectory } from "../memoize/stores.js";
import { describeWithRedis, newPrefix } from "../stores/redis/fixtures.js";
import { Server } from "../stores/redis/servers.js";
import { projectDirectory, runScript, writeScript } from "./scripts.js";

const babel = createRequire(import.meta.url)("@babel/core");

/** `body` has a `store`, and returns the answer. The store is given as the first argument. */
const script = (imports: string, definitions: string, body: string) => `
  import { Cached, CacheEvict, diskStore, memoize, redisStore } from "memostash";
  ${imports}
  const [where, ...args] = process.argv.slice(2);
  const { dir, url, prefix } = JSON.parse(where);
  const client = url && new (require("ioredis").Redis)(url);
  const store = client ? redisStore({ client, prefix, commandTimeout: "15s" }) : diskStore({ dir });
  let runs = 0;
  ${definitions}
  (async () => { ${body} })().then(async (answer) => {
    console.log(JSON.stringify({ answer, runs }));
    await store.close();
    client?.disconnect();
  });`;

function bundled(contents: string, minify = false) {
  const stdin = { contents, loader: "ts", resolveDir: fileURLToPath(new URL(".", import.meta.url)) };
  const options = { bundle: true, platform: "node", target: "node20", write: false, tsconfigRaw: {}, minify };
  return buildSync({ ...options, stdin, external: ["memostash", "ioredis"] }).outputFiles[0].text;
}

const CLIENTS = {
  axios: [
    'import axios from "axios";',
    "axios.create({ baseURL: origin, proxy: false, headers })",
    '(await this.http.get("/user")).data',
  ],
  OpenAI: [
    'import OpenAI from "openai";',
    "new OpenAI({ baseURL: origin, apiKey: token })",
    'await this.http.get("/user")',
  ],
  ky: ['import ky from "ky";', "ky.create({ prefixUrl: origin, headers })", 'await this.http.get("user").json()'],
  Octokit: [
    'import { Octokit } from "@octokit/core";',
    "new Octokit({ baseUrl: origin, auth: token })",
    '(await this.http.request("GET /user")).data',
  ],
};

function describeProcesses(newStore: () => object) {
  let origin, where;
  const server = createServer(({ headers }, response) =>
    response
      .setHeader("content-type", "application/json")
      .end(JSON.stringify({ login: headers.authorization.split(" ")[1] })),
  );
  before(async () => {
    await once(server.listen(0, "127.0.0.1"), "listening");
    origin = `http://127.0.0.1:${server.address().port}`;
  });
  after(() => server.close().closeAllConnections());
  beforeEach(() => (where = JSON.stringify(newStore())));

  for (const [name, [imports, connect, ask]] of Object.entries(CLIENTS)) {
    const isReadable = name === "axios" || name === "OpenAI";
    it(`gives each token its own profile (${name})`, async () => {
      const definitions = `
        const [origin, token, verb] = args;
        const headers = { Authorization: "Bearer " + token };
        class Api {
          http = ${connect};
          @Cached({ store, maxAge: "1h" }) async me() { runs++; return (${ask}).login; }
          @CacheEvict({ method: "me" }) async rename() {}
        }`;
      const body = "const api = new Api(); await api[verb](); return api.me();";
      const file = writeScript(projectDirectory(), `${name}.cjs`, bundled(script(imports, definitions, body)));
      const as = (token, verb = "me") => runScript(file, where, origin, token, verb);
      const warnings = isReadable ? [] : ["SCOPE_REQUIRED"];
      expect([await as("ann"), await as("bob")]).to.eql(
        ["ann", "bob"].map((answer) => ({ answer, runs: 1, warnings })),
      );
      if (!isReadable) return;
      expect(await as("ann")).to.include({ answer: "ann", runs: 0 });
      await as("bob", "rename");
      expect(await as("ann")).to.include({ answer: "ann", runs: 1 });
    });
  }

  for (const [title, options, minify] of [
    ["esbuild", "{}", (source) => bundled(source, true)],
    [
      "terser, with a version",
      "{ version: 1 }",
      (source) => minify_sync(bundled(source), { toplevel: true, compress: false }).code,
    ],
  ]) {
    it(`tells two minified bundles apart (${title})`, async () => {
      // A minifier chooses names by how often each letter occurs.
      const [users, items] = ["listed", "silted"].map((table) => {
        const definitions = `
          function query(id) { runs++; return "${table}" + id; }
          async function find(id) { return query(id); }
          const cached = memoize(find, store, ${options});`;
        return writeScript(projectDirectory(), `${table}.cjs`, minify(script("", definitions, "return cached(1);")));
      });
      await runScript(users, where);
      expect(await runScript(users, where)).to.eql({ answer: "listed1", runs: 0, warnings: [] });
      expect(await runScript(items, where)).to.eql({ answer: "silted1", runs: 1, warnings: ["NAME_REQUIRED"] });
    });
  }

  it("gives the new result after an edit to a body that Babel has moved, and asks for a version", async () => {
    for (const price of [1, 2]) {
      const definitions = `async function price() { return ${price}; } const cached = memoize(price, store);`;
      const presets = [["@babel/preset-env", { targets: "chrome 52" }]];
      const { code } = babel.transformSync(bundled(script("", definitions, "return cached();")), {
        presets,
        configFile: false,
      });
      const file = writeScript(projectDirectory(), "price.cjs", code);
      expect(await runScript(file, where)).to.eql({ answer: price, runs: 0, warnings: ["NAME_REQUIRED"] });
    }
  });
}

describe("Processes that share a directory", () => describeProcesses(() => ({ dir: scratchDirectory() })));

describeWithRedis("Processes that share Redis", () => {
  let redis: Server;
  before(async () => (redis = await Server.start()));
  after(() => redis.stop());
  describeProcesses(() => ({ url: redis.url, prefix: newPrefix() }));
});
