// Programs that were written against release 991a8c0, as they were then, on today's tarball.
import { expect } from "chai";
import fs from "node:fs";
import { join } from "node:path";
import { describeWithRedis } from "../stores/redis/fixtures.js";
import { Server } from "../stores/redis/servers.js";
import { checkout, node, project, run, tsc, write } from "./consumer.js";

const released = join(checkout, "test/fixtures/release-991a8c0");
const compilerOptions = { strict: true, target: "ES2022", module: "NodeNext", types: ["node"] };

describe("the usage program of release 991a8c0", () => {
  for (const legacy of [false, true]) {
    it(`compiles and runs with ${legacy ? "experimentalDecorators" : "standard decorators"}`, () => {
      const dir = `release-${legacy ? "legacy" : "standard"}`;
      const source = fs.readFileSync(join(released, "usage.ts"), "utf8");
      for (const file of ["usage.mts", "usage.cts"]) write(`${dir}/${file}`, source);
      const decorators = { experimentalDecorators: legacy, emitDecoratorMetadata: legacy };
      write(`${dir}/tsconfig.json`, {
        compilerOptions: { ...compilerOptions, ...decorators, exactOptionalPropertyTypes: true },
      });
      tsc(5, dir);
      for (const file of ["usage.mjs", "usage.cjs"]) expect(node(join(dir, file))).to.equal("ok\n");
    });
  }
});

describe("a store that was written by hand against release 991a8c0", () => {
  it("still compiles, and passes the contract", () => {
    write("release-store/main.mts", fs.readFileSync(join(project, "own-store.ts"), "utf8"));
    write("release-store/tsconfig.json", { compilerOptions });
    tsc(6, "release-store");
    expect(node("release-store/main.mjs")).to.equal("ok\n");
  });
});

describe("the examples of release 991a8c0", () => {
  const dir = join(project, "release/examples");
  const printed = JSON.parse(fs.readFileSync(join(released, "examples.json"), "utf8"));
  const linesOf = (example: string, args: string[] = [], env = {}) =>
    run(process.execPath, [`${example}.js`, ...args], dir, env)
      .replace(/ +\d+\.\d\d ms /g, " 0 ms ")
      .replace(/ttl=\d+/, "ttl=60")
      .trimEnd()
      .split("\n");

  before(() => {
    fs.cpSync(join(released, "examples"), dir, { recursive: true });
    // The demo compresses it.
    write("release/package-lock.json", "{}");
    write("release/examples/tsconfig.json", {
      compilerOptions: { ...compilerOptions, skipLibCheck: true },
      exclude: ["nestjs"],
    });
    for (const folder of [dir, join(dir, "nestjs")]) tsc(6, folder);
  });

  for (const example of ["api-client", "cached-fetch", "class-methods", "demo", "nestjs/dist/main"]) {
    it(`${example} prints what it did`, () => void expect(linesOf(example)).to.eql(printed[example]));
  }

  it("pure-functions prints what it did", () => {
    expect(linesOf("pure-functions", ["demo.ts"])).to.eql(printed["pure-functions"]);
  });

  describeWithRedis("with Redis,", () => {
    it("redis prints what it did", async () => {
      const server = await Server.start();
      try {
        expect(linesOf("redis", [], { REDIS_URL: server.url })).to.eql(printed.redis);
      } finally {
        await server.stop();
      }
    });
  });
});
