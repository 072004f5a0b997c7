import { expect } from "chai";
import { once } from "node:events";
import fs from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { until } from "../stores/redis/servers.js";
import { checkout } from "./consumer.js";
import { expectPortable, hosts, installHosts, requireInHosts } from "./hosts.js";

/** Answers with how often a path was asked for. The path's words say how it misbehaves. */
function newOrigin() {
  const counts = new Map<string, number>();
  const server = createServer(async ({ url }, response) => {
    if (url.endsWith("?heard")) return until(() => counts.has(url.split("?")[0])).then(() => response.end());
    const count = (counts.get(url) ?? 0) + 1;
    counts.set(url, count);
    if (url.includes(`hangs-at-${count}`)) return;
    if (url.includes("slow")) await sleep(url.includes("very") ? 2500 : 300);
    const lifetime = url.includes("stale") ? "max-age=0, stale-while-revalidate=60" : "max-age=60";
    response.writeHead(200, { "cache-control": lifetime }).end(String(count));
  });
  return { server, counts };
}

const SETTINGS = [
  // It has no FinalizationRegistry, and its fetch takes no `cache`.
  { compatibilityDate: "2025-01-01" },
  { compatibilityDate: "2026-04-01", compatibilityFlags: ["nodejs_compat"] },
];

for (const settings of SETTINGS) {
  describe(`on workerd, with ${Object.values(settings).join(" and ")}`, function () {
    this.timeout(30_000);
    const { server, counts } = newOrigin();
    let miniflare;
    const at = (path: string) => `http://127.0.0.1:${(server.address() as AddressInfo).port}${path}`;

    async function ask(...action: unknown[]) {
      const response = await miniflare.dispatchFetch("http://localhost/", {
        method: "POST",
        body: JSON.stringify(action),
      });
      if (!response.ok) expect.fail(await response.text());
      return response.json();
    }

    function start() {
      const { outputFiles } = requireInHosts("esbuild").buildSync({
        absWorkingDir: hosts,
        entryPoints: ["worker.mjs"],
        bundle: true,
        format: "esm",
        // As Wrangler sets them.
        conditions: ["workerd", "worker", "browser"],
        external: ["cloudflare:*"],
        write: false,
      });
      const worker = { ...settings, modules: true, script: outputFiles[0].text, kvNamespaces: ["CACHE"] };
      const kvPersist = join(hosts, "kv");
      miniflare = new (requireInHosts("miniflare").Miniflare)({ ...worker, kvPersist, cf: false, host: "127.0.0.1" });
      return miniflare.ready;
    }

    before(async function () {
      this.timeout(0);
      installHosts();
      fs.copyFileSync(join(checkout, "examples/workers-kv.ts"), join(hosts, "workers-kv.ts"));
      fs.rmSync(join(hosts, "kv"), { recursive: true, force: true });
      await once(server.listen(0, "127.0.0.1"), "listening");
      await start();
    });
    after(async () => {
      await miniflare?.dispose();
      server.close().closeAllConnections();
    });

    it("all that needs no Node.js works", async () => expectPortable(await ask("tryOut")));

    for (const name of ["inMemory", "fetch", "stream"]) {
      it(`${name}: two requests share one load, however long it takes`, async () => {
        const url = at(`/${name}/very-slow`);
        expect(await Promise.all([ask(name, url), ask(name, url)])).to.eql(["1", "1"]);
      });
    }

    for (const name of ["inMemory", "briefly", "fetch", "stream"]) {
      it(`${name}: a load whose request has ended does not block its key`, async () => {
        const url = at(`/${name}/hangs-at-1`);
        await ask("abandon", name, url);
        expect(await ask(name, url)).to.equal("2");
      });
    }

    it("a refresh whose request has ended is begun anew", async () => {
      const url = at("/refreshed/slow");
      expect(await ask("refreshed", url)).to.equal("1");
      await until(async () => (await sleep(200), await ask("refreshed", url), counts.get("/refreshed/slow") > 2));
    });

    for (const name of ["refreshedWhileWaiting", "fetchWhileWaiting"]) {
      it(`${name}: a refresh that waitUntil was given outlives its request`, async () => {
        const url = at(`/${name}/slow-and-stale`);
        expect(await ask(name, url)).to.equal("1");
        let answer = "1";
        await until(async () => (answer = await ask(name, url)) !== "1");
        expect(answer).to.equal("2");
      });
    }

    it("cachedFetch takes the cache modes that workerd's fetch refuses", async () => {
      const answers = [];
      for (const cache of ["force-cache", "force-cache", "only-if-cached", "reload", "no-cache", "no-store"]) {
        answers.push(await ask("fetch", at("/modes"), { cache }));
      }
      expect(answers).to.eql(["1", "1", "1", "2", "3", "4"]);
    });

    it("KV keeps a result for the next isolate, until it is invalidated", async () => {
      const find = async () => (await ask("inKv", at("/kv"))).text;
      expect(await find()).to.equal("1");
      await miniflare.dispose();
      await start();
      expect(await ask("inKv", at("/kv"))).to.eql({ text: "1", at: new Date(0).toJSON() });
      await ask("invalidateTag", "pages");
      expect([await find(), await find()]).to.eql(["2", "2"]);
      await ask("clear");
      expect(await find()).to.equal("3");
    });

    it("KV keeps to a maxAge that is shorter than its own shortest lifetime", async () => {
      const namespace = await miniflare.getKVNamespace("CACHE");
      const expiring = async () => (await namespace.list()).keys.filter(({ expiration }) => expiration).length;
      const before = await expiring();
      expect(await ask("briefly", at("/briefly"))).to.equal("1");
      expect(await expiring()).to.be.above(before);
      await sleep(1000);
      expect(await ask("briefly", at("/briefly"))).to.equal("2");
    });
  });
}
