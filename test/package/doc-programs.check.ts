import { expect } from "chai";
import { execFile } from "node:child_process";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { Server } from "../stores/redis/servers.js";
import { checkout, project, tsc, write } from "./consumer.js";
import { serveApis } from "./doc-apis.js";
import { claimsOf, linesOf, pages } from "./doc-pages.js";

/** Libraries that the docs use and the consumer project lacks. */
const BORROWED = ["@octokit/core", "@types/sinon", "axios", "bson", "decimal.js", "libsql", "openai", "sinon"];

const programs = pages
  // Its blocks are the files of one program, which first-steps.check.ts builds.
  .filter(({ path }) => path !== "docs/getting-started.md")
  .flatMap(({ path, blocks }) =>
    blocks
      .filter(({ language }) => /^(ts|js|typescript|javascript)$/.test(language))
      // Those use what the package does not export, so test/scripts/architecture.stress.ts runs them.
      .filter(({ lead }) => lead !== "<!-- inside-src -->")
      .map((block, i) => {
        const decorators = block.lead === "<!-- legacy-decorators -->" ? "legacy" : "standard";
        return {
          ...block,
          title: `${path}, block ${i + 1}`,
          dir: `docs/${decorators}/${path.replace(/\W/g, "-")}-${i + 1}`,
          runs: block.lead !== "<!-- compile-only -->",
        };
      }),
  );

describe("the programs in the docs", () => {
  let apis: Awaited<ReturnType<typeof serveApis>>;
  let redis: Server;

  before(async () => {
    [apis, redis] = await Promise.all([serveApis(), Server.start()]);
    fs.rmSync(join(project, "docs"), { recursive: true, force: true });
    for (const name of BORROWED) {
      const link = join(project, "docs/node_modules", name);
      fs.mkdirSync(dirname(link), { recursive: true });
      fs.symlinkSync(join(checkout, "node_modules", name), link);
    }
  });
  after(() => Promise.all([apis.close(), redis.stop()]));

  it("all compile", () => {
    expect(programs.length).to.be.above(20);
    for (const { dir, code } of programs) write(`${dir}/block.mts`, code);
    const options = { strict: true, target: "ES2022", module: "NodeNext", types: ["node"], skipLibCheck: true };
    const legacy = { experimentalDecorators: true, emitDecoratorMetadata: true };
    write("docs/standard/tsconfig.json", { compilerOptions: options });
    write("docs/legacy/tsconfig.json", { compilerOptions: { ...options, ...legacy } });
    tsc(7, "docs/standard");
    tsc(7, "docs/legacy");
  });

  it("say what they print only in a form that is checked", () => {
    const unchecked = programs.filter(({ code, runs }) => (runs ? /console\.log\(.*; \/\/ / : /\/\/=>/).test(code));
    expect(unchecked.map(({ title }) => title)).to.eql([]);
  });

  for (const program of programs.filter(({ runs }) => runs)) {
    it(`print what they claim, and no warning: ${program.title}`, async () => {
      // Nothing is inherited, so no real key or proxy can take a request elsewhere.
      const env = { ...apis.env, REDIS_URL: redis.url };
      const options = { cwd: join(project, program.dir), env, timeout: 120_000 };
      const { stdout, stderr } = await promisify(execFile)(process.execPath, ["block.mjs"], options);
      expect(stderr).to.equal("");
      expect(linesOf(stdout)).to.eql(claimsOf(program));
    });
  }
});
