// Programs that were written against the pinned releases, as they were then, on today's tarball.
import { expect } from "chai";
import fs from "node:fs";
import { join } from "node:path";
import { describeWithRedis } from "../stores/redis/fixtures.js";
import { Server } from "../stores/redis/servers.js";
import { checkout, node, project, run, tsc, write } from "./consumer.js";

const fixtures = join(checkout, "test/fixtures");
const commits = fs.readdirSync(fixtures).flatMap((name) => /^release-(\w+)$/.exec(name)?.[1] ?? []);
const compilerOptions = { strict: true, target: "ES2022", module: "NodeNext", types: ["node"] };

/** The demos compress these. */
const INPUTS = { "package-lock.json": "{}", "docs/guarantees.md": "{}" };
/** Examples import these, and no other check needs them in the user's project. */
const LIBRARIES_OF_CHECKOUT = ["graphql", "libsql", "openai"];

function checkUsage(commit: string, released: string) {
  for (const legacy of [false, true]) {
    it(`compiles and runs with ${legacy ? "experimentalDecorators" : "standard decorators"}`, () => {
      const dir = `release-${commit}-${legacy ? "legacy" : "standard"}`;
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
}

/** All are compiled. Those that are not in examples.json are modules for other hosts, and print nothing. */
function checkExamples(commit: string, released: string) {
  const root = `release-${commit}`;
  const dir = join(project, root, "examples");
  const { redis: printedWithRedis, ...printed } = JSON.parse(fs.readFileSync(join(released, "examples.json"), "utf8"));
  const linesOf = (example: string, env = {}) =>
    run(process.execPath, [`${example}.js`, ...(example === "pure-functions" ? ["demo.ts"] : [])], dir, env)
      .replace(/ +\d+\.\d\d ms /g, " 0 ms ")
      .replace(/ttl=\d+/, "ttl=60")
      .trimEnd()
      .split("\n");

  before(() => {
    // What the examples cached in a project that was kept would change what they print.
    fs.rmSync(join(project, root), { recursive: true, force: true });
    fs.cpSync(join(released, "examples"), dir, { recursive: true });
    for (const [path, text] of Object.entries(INPUTS)) write(`${root}/${path}`, text);
    fs.mkdirSync(join(dir, "node_modules"));
    for (const name of LIBRARIES_OF_CHECKOUT) {
      fs.symlinkSync(join(checkout, "node_modules", name), join(dir, "node_modules", name), "junction");
    }
    write(`${root}/examples/tsconfig.json`, {
      compilerOptions: { ...compilerOptions, skipLibCheck: true },
      include: ["*.ts"],
    });
    for (const folder of [dir, join(dir, "nestjs")]) tsc(6, folder);
  });

  for (const [example, lines] of Object.entries(printed)) {
    it(`${example} prints what it did`, () => void expect(linesOf(example)).to.eql(lines));
  }

  if (!printedWithRedis) return;
  describeWithRedis("with Redis,", () => {
    it("redis prints what it did", async () => {
      const server = await Server.start();
      try {
        expect(linesOf("redis", { REDIS_URL: server.url })).to.eql(printedWithRedis);
      } finally {
        await server.stop();
      }
    });
  });
}

for (const commit of commits) {
  const released = join(fixtures, `release-${commit}`);
  describe(`the usage program of release ${commit}`, () => checkUsage(commit, released));
  describe(`the examples of release ${commit}`, () => checkExamples(commit, released));
}

describe("a store that was written by hand against release 991a8c0", () => {
  it("still compiles, and passes the contract", () => {
    write("release-store/main.mts", fs.readFileSync(join(project, "own-store.ts"), "utf8"));
    write("release-store/tsconfig.json", { compilerOptions });
    tsc(6, "release-store");
    expect(node("release-store/main.mjs")).to.equal("ok\n");
  });
});
