import { expect } from "chai";
import fs from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { checkout, emptyProject, node, project, requireInProject, run, tarball, tsc, write } from "./consumer.js";

const USE = 'console.log(require("memostash").memoize((n) => n + 1)(1))';

describe("the package", () => {
  it("is clean by publint and arethetypeswrong", () => {
    run("npx", ["publint", "run", tarball, "--strict"]);
    run("npx", ["attw", tarball]);
  });

  it("installs from its tarball without Redis clients or Node's types, and its command runs", () => {
    const dir = emptyProject("from-tarball");
    run("npm", ["install", tarball], dir);
    expect(fs.readdirSync(join(dir, "node_modules")))
      .not.to.include.members(["redis"])
      .and.not.to.include("ioredis");
    expect(run(process.execPath, ["-e", USE], dir)).to.equal("2\n");
    run(process.execPath, ["-e", 'require("memostash").diskStore({ dir: "cache" }).set("greeting", 1)'], dir);
    expect(run("npx", ["memostash", "ls", "cache"], dir)).to.contain("greeting");

    const entryPoints = ["", "/http", "/keyv", "/redis", "/testing"];
    fs.writeFileSync(
      join(dir, "all.mts"),
      entryPoints.map((path, i) => `export * as m${i} from "memostash${path}";`).join("\n"),
    );
    fs.writeFileSync(
      join(dir, "tsconfig.json"),
      JSON.stringify({ compilerOptions: { strict: true, module: "NodeNext", noEmit: true } }),
    );
    tsc(5, dir);
  });

  it("installs from a git URL", () => {
    const dir = emptyProject("from-git");
    run("npm", ["install", `git+${pathToFileURL(checkout)}`], dir);
    expect(run(process.execPath, ["-e", USE], dir)).to.equal("2\n");
  });

  it("loads no Redis, HTTP or command-line code from its main entry point", () => {
    const entry = write("main-entry.mjs", 'export * from "memostash";');
    const options = {
      entryPoints: [entry],
      bundle: true,
      platform: "node",
      write: false,
      metafile: true,
      absWorkingDir: project,
    };
    const imported = Object.keys(requireInProject("esbuild").buildSync(options).metafile.inputs);
    const required = JSON.parse(node("loaded-modules.cjs")).map((path) => path.slice(project.length));
    for (const files of [imported, required]) {
      expect(files.join()).to.contain("stores/disk");
      expect(files.filter((file) => /redis|http|cli\/|commander|keyv|testing/.test(file))).to.deep.equal([]);
    }
  });
});
