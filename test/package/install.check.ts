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

    const entryPoints = Object.keys(requireInProject("memostash/package.json").exports)
      .filter((path) => path !== "./package.json")
      .map((path) => path.slice(1));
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
    expect(imported.join()).to.contain("stores/disk");
    expect(imported.filter((file) => /redis|http|cli\/|commander|keyv|testing|sqlite/.test(file))).to.deep.equal([]);
  });

  it("loads little until it is used, but reflect-metadata at once", () => {
    const { files, builtins, hasMetadata } = JSON.parse(node("loaded-modules.cjs"));
    const ours = files.filter((file) => file.includes("node_modules/memostash/"));
    expect(files.filter((file) => !ours.includes(file) && !file.includes("reflect-metadata"))).to.deep.equal([]);
    expect(ours).to.have.length.within(1, 4);
    const code = ours.map((file) => fs.readFileSync(file, "utf8")).join();
    for (const name of ["RedisDriver", "DiskDriver", "ValueCodec", "HttpCache"]) expect(code).not.to.contain(name);
    expect(code).to.contain("MemoryDriver");
    expect(builtins.filter((name) => /^(crypto|zlib|worker_threads)$/.test(name))).to.deep.equal([]);
    expect(hasMetadata).to.equal(true);
  });
});
