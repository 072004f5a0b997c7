import { fork } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect } from "chai";
import { build } from "esbuild";
import { outputOf } from "../../examples/run.js";
import { LIBRARIES, type Library } from "./clients.js";
import { describeWithRedis } from "./fixtures.js";
import type { commands } from "./node.js";
import { keysIn, Server, until } from "./servers.js";

type Commands = typeof commands;
const pathOf = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));

async function startNode(script: string, library: Library, port: number) {
  const child = fork(script, [library, String(port)], { execArgv: [] });
  const exited = once(child, "exit");
  await Promise.race([once(child, "message"), exited.then(() => expect.fail("The node did not start"))]);
  const waiting: ((result: never) => void)[] = [];
  child.on("message", ({ id, result }: { id: number; result: never }) => waiting[id]!(result));
  const ask = <Name extends keyof Commands>(command: Name, ...args: Parameters<Commands[Name]>) =>
    new Promise<Awaited<ReturnType<Commands[Name]>>>((resolve) => {
      child.send({ id: waiting.push(resolve) - 1, command, args });
    });
  return { child, exited, ask };
}

describeWithRedis("redisStore in four processes, two with each library", function (this: Mocha.Suite) {
  this.timeout(60_000);
  let server: Server;
  let dir: string;
  let nodes: Awaited<ReturnType<typeof startNode>>[] = [];
  const all = <Name extends keyof Commands>(command: Name, ...args: Parameters<Commands[Name]>) =>
    Promise.all(nodes.map(({ ask }) => ask(command, ...args)));
  const total = async (counter: "loads" | "misses") => (await all(counter)).reduce((a, b) => a + b);

  before(async () => {
    server = await Server.start();
    dir = mkdtempSync(join(tmpdir(), "memostash-fleet-"));
    const script = join(dir, "node.mjs");
    await build({
      entryPoints: [pathOf("node.ts")],
      outfile: script,
      bundle: true,
      platform: "node",
      format: "esm",
      banner: { js: `const require = process.getBuiltinModule("module").createRequire(import.meta.url);` },
    });
    nodes = await Promise.all([...LIBRARIES, ...LIBRARIES].map((library) => startNode(script, library, server.port)));
  });
  after(async () => {
    for (const { child } of nodes) child.kill("SIGKILL");
    await server.stop();
    rmSync(dir, { recursive: true });
  });

  it("loads once for 200 concurrent calls", async () => {
    await all("hold");
    const calls = all("call", 1, 50);
    await until(async () => (await total("misses")) === 200 && (await total("loads")) > 0);
    // Those that have not got the lock show it by their tickets.
    const tickets = (await keysIn([server])).find((key) => key.includes(":tickets:"))!;
    await until(async () => (await server.admin.zcard(tickets)) > 1);
    await all("release");
    expect((await calls).flat()).to.deep.equal(Array(200).fill("first 1"));
    expect(await total("loads")).to.equal(1);
  });

  for (const [i, invalidation] of (["invalidate", "invalidateTag", "clear"] as const).entries()) {
    it(`empties every memory layer on one node's ${invalidation}`, async () => {
      await until(async () => (await all("call", 1), (await all("inMemory", 1)).every(Boolean)));
      await all("setOrigin", invalidation);
      await nodes[i]!.ask(invalidation, 1);
      await until(async () => !(await all("inMemory", 1)).includes(true));
      expect((await all("call", 1)).flat()).to.deep.equal(Array(4).fill(`${invalidation} 1`));
    });
  }

  it("lets an invalidation break the lock and beat the load of a frozen process", async () => {
    const [slow, other] = [nodes[0]!, nodes[1]!];
    const before = await total("loads");
    await Promise.all([slow.ask("setOrigin", "old"), slow.ask("hold")]);
    const call = slow.ask("call", 2);
    await until(async () => (await total("loads")) > before);
    await all("setOrigin", "new");
    slow.child.kill("SIGSTOP");
    await other.ask("invalidate", 2);
    expect((await keysIn([server])).join()).not.to.include(":lock:");
    expect(await other.ask("call", 2)).to.deep.equal(["new 2"]);
    void slow.ask("release");
    slow.child.kill("SIGCONT");
    expect(await call).to.deep.equal(["old 2"]);
    expect((await all("call", 2)).flat()).to.deep.equal(Array(4).fill("new 2"));
  });

  it("fails no call through a restart of Redis, and is coherent after it", async () => {
    await all("startTraffic");
    await until(async () => (await all("inRedis", 1000)).every(Boolean));
    const errors = await all("errors");
    await server.kill();
    await until(async () => (await all("errors")).every((count, i) => count > errors[i]!));
    await server.restart();
    let id = 100;
    for (const { ask } of nodes) await until(async () => (await ask("call", ++id), ask("inRedis", id)));
    for (const { calls, failures } of await all("stopTraffic")) {
      expect(calls).to.be.above(0);
      expect(failures).to.equal(0);
    }

    await until(async () => (await all("call", 3), (await all("inMemory", 3)).every(Boolean)));
    await nodes[3]!.ask("invalidate", 3);
    await until(async () => !(await all("inMemory", 3)).includes(true));
  });

  it("takes over when the lease of a dead process lapses", async () => {
    const [doomed, heir] = [nodes[0]!, nodes[1]!];
    const before = await total("loads");
    await doomed.ask("hold");
    void doomed.ask("call", 4);
    await until(async () => (await total("loads")) > before);
    doomed.child.kill("SIGKILL");
    nodes.shift();
    const lock = (await keysIn([server])).find((key) => key.includes(":lock:"))!;
    expect(await server.admin.pttl(lock)).to.be.within(1, 5000);
    const call = heir.ask("call", 4);
    // Sooner than it would by itself.
    await server.admin.pexpire(lock, 100);
    expect(await call).to.deep.equal(["new 4"]);
    expect(await heir.ask("inRedis", 4)).to.equal(true);
  });

  it("lets a process exit that has closed its client and not its store", async () => {
    expect((await server.admin.pubsub("NUMSUB", "fleet:changes"))[1]).to.be.at.least(nodes.length);
    server.pause();
    for (const { child } of nodes) child.disconnect();
    for (const { exited } of nodes) expect(await exited).to.deep.equal([0, null]);
    server.resume();
  });

  it("runs the example", async () => {
    const stdout = await outputOf("redis", { REDIS_URL: server.url });
    expect(stdout.trim().split("\n")).to.deep.equal([
      "Paris asks:  tea costs 4 (queries so far: 1)",
      "Lisbon asks: tea costs 4 (queries so far: 1)",
      "Paris raises the price and invalidates the tag",
      "Lisbon asks: tea costs 5 (queries so far: 2)",
    ]);
  });
});
