import { expect } from "chai";
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { join } from "node:path";
import { until } from "../stores/redis/servers.js";
import { env, run } from "./consumer.js";
import { expectPortable, hosts, installHosts, OFFLINE } from "./hosts.js";

const NEXT = join(hosts, "node_modules/next/dist/bin/next");

/** Gives a suite a copy of the app, and a server on it. */
function useServer(command: "start" | "dev", bundler: string) {
  const dir = join(hosts, `next-${command}-${bundler}`);
  const variables = { ...OFFLINE, CACHE_DIR: `${dir}-cache` };
  let server;
  let origin: string;
  const app = {
    dir,
    log: "",
    async get(path: string) {
      const response = await fetch(origin + path);
      const text = await response.text();
      expect(response.status, app.log).to.equal(200);
      return { text: /<main>(.*?)<\/main>/.exec(text)?.[1] ?? text, token: response.headers.get("x-token") };
    },
  };

  before(async () => {
    installHosts();
    for (const path of [dir, variables.CACHE_DIR]) fs.rmSync(path, { recursive: true, force: true });
    fs.cpSync(join(hosts, "next"), dir, { recursive: true });
    const flags = [`--${bundler}`];
    if (command === "start")
      app.log = run("sh", ["-c", '"$@" 2>&1', "sh", process.execPath, NEXT, "build", ...flags], dir, variables);
    const args = [NEXT, command, "--hostname", "127.0.0.1", "--port", "0", ...(command === "dev" ? flags : [])];
    server = spawn(process.execPath, args, { cwd: dir, env: { ...env, ...variables }, detached: true });
    origin = await new Promise((resolve, reject) => {
      for (const output of [server.stdout, server.stderr]) {
        output.on("data", (chunk) => {
          const [, address] = /(http:\/\/127\.0\.0\.1:\d+)[^]*Ready/.exec((app.log += chunk)) ?? [];
          if (address) resolve(address);
        });
      }
      server.once("exit", () => reject(new Error(app.log)));
    });
  });
  after(async () => {
    if (server?.exitCode !== null) return;
    // With the workers that it has started.
    process.kill(-server.pid, "SIGKILL");
    await once(server, "exit");
  });
  return app;
}

for (const bundler of ["turbopack", "webpack"]) {
  describe(`in a production build of Next.js, by ${bundler}`, () => {
    const app = useServer("start", bundler);

    it("the build finds no fault with the package", () => {
      expect(app.log).to.contain("Compiled successfully").and.not.to.contain("node_modules/memostash");
    });

    it("a server component and the middleware before it keep their results", async () => {
      const first = await app.get("/");
      expect(first.text).to.match(/^tea .*,tea .*,tea /);
      expect(first.token).to.match(/^middleware /);
      expect(await app.get("/")).to.eql(first);
    });

    it("an edge route can use all that needs no Node.js", async () => {
      await expectPortable(JSON.parse((await app.get("/api/edge")).text));
    });

    it("two routes whose functions mangle to one text each get their own results", async () => {
      for (const table of ["users", "orders", "users"])
        expect((await app.get(`/api/${table}`)).text).to.equal(`${table} 1`);
    });

    it("a route's invalidation reaches the page's copy of a module, or else warns", async () => {
      const before = (await app.get("/")).text.split(",");
      await app.get("/api/forget");
      const [named, onDisk, unnamed] = (await app.get("/")).text.split(",");
      expect(named).not.to.equal(before[0]);
      expect(onDisk).not.to.equal(before[1]);
      if (unnamed === before[2]) await until(() => /another copy of this function.*"name"/.test(app.log));
    });

    it("`after` serves as waitUntil", async () => {
      let answer;
      await until(async () => (answer = JSON.parse((await app.get("/api/refreshed")).text)).count > 1);
      expect(answer.errors).to.equal(0);
    });
  });

  describe(`under next dev, with ${bundler}`, () => {
    const app = useServer("dev", bundler);

    it("a page that memoizes on a long-lived disk store can be edited", async () => {
      const file = join(app.dir, "app/edited/page.tsx");
      async function edit(text: string, replacement: string) {
        fs.writeFileSync(file, fs.readFileSync(file, "utf8").replace(text, replacement));
        let page: string;
        await until(async () => (page = (await app.get("/edited")).text).includes(replacement));
        expect((await app.get("/edited")).text).to.equal(page);
        return page;
      }
      const first = (await app.get("/edited")).text;
      expect(await edit("First draft", "Second draft")).to.equal(first.replace("First", "Second"));
      expect(await edit("Hello", "Welcome")).to.contain("Second draft: Welcome Ada");
      await edit("Second draft", "Third draft");
      expect(app.log).not.to.contain("NAME_REQUIRED");
    });

    it("the middleware keeps its result", async () => {
      await app.get("/");
      const { token } = await app.get("/");
      expect(token).to.match(/^middleware /);
      expect((await app.get("/")).token).to.equal(token);
    });
  });
}
