import { expect } from "chai";
import fs from "node:fs";
import { join } from "node:path";
import { node, nodes, project, requireInProject, run, tsc, write } from "./consumer.js";

const source = fs.readFileSync(new URL("project/usage.ts", import.meta.url), "utf8");

function runOnEveryNode(...args) {
  for (const binary of Object.values(nodes)) expect(run(binary, args)).to.equal("ok\n");
}

for (const legacy of [false, true]) {
  describe(legacy ? "with experimentalDecorators" : "with standard decorators", () => {
    function folder(name) {
      const dir = `${name}-${legacy ? "legacy" : "standard"}`;
      write(`${dir}/usage.mts`, source);
      write(`${dir}/usage.cts`, source);
      const decorators = { experimentalDecorators: legacy, emitDecoratorMetadata: legacy };
      // Our declarations are checked too: there is no skipLibCheck.
      const strictness = { strict: true, exactOptionalPropertyTypes: true };
      const compilerOptions = { ...strictness, target: "ES2022", module: "NodeNext", types: ["node"], ...decorators };
      write(`${dir}/tsconfig.json`, { compilerOptions });
      return dir;
    }

    for (const version of [5, 6, 7]) {
      it(`TypeScript ${version} compiles a program that runs, as an ES module and as CommonJS`, () => {
        const dir = folder(`tsc-${version}`);
        tsc(version, dir);
        for (const file of ["usage.mjs", "usage.cjs"]) runOnEveryNode(join(dir, file));
      });
    }

    it("tsx runs it", () => {
      const dir = folder("tsx");
      for (const file of ["usage.mts", "usage.cts"]) {
        expect(node("node_modules/tsx/dist/cli.mjs", "--tsconfig", `${dir}/tsconfig.json`, join(dir, file))).to.equal(
          "ok\n",
        );
      }
    });

    it("SWC compiles it", () => {
      const transform = legacy ? { legacyDecorator: true, decoratorMetadata: true } : { decoratorVersion: "2022-03" };
      for (const [type, file] of [
        ["es6", "usage.mjs"],
        ["commonjs", "usage.cjs"],
      ]) {
        const jsc = { parser: { syntax: "typescript", decorators: true }, target: "es2022", transform };
        const { code } = requireInProject("@swc/core").transformSync(source, { jsc, module: { type } });
        runOnEveryNode(write(join(folder("swc"), file), code));
      }
    });
  });
}

describe("without a compiler", () => {
  it("the versions of Node.js are those that we name", () => {
    for (const [version, binary] of Object.entries(nodes))
      expect(run(binary, ["--version"])).to.contain(`v${version.replace("x", "")}`);
  });

  it("import and require give one copy, whose stores and functions mix with those of another", () => {
    runOnEveryNode("both-ways.mjs");
  });

  it("works under Jest", () => {
    for (const binary of Object.values(nodes)) {
      run(binary, ["node_modules/jest/bin/jest.js", "--testMatch", join(project, "jest.spec.cjs")]);
    }
  });

  it("what one version of Node.js stored, the other reads", () => {
    const program = write(
      "restart.mjs",
      `import { diskStore, memoize } from "memostash";
       const made = memoize((query) => new Map([[query, process.version]]), diskStore({ dir: "restart" }));
       console.log(made({ at: new Date(0), url: new URL("http://localhost/"), error: new Error("x") }));`,
    );
    for (const binary of Object.values(nodes)) expect(run(binary, [program])).to.contain("v20.19.0");
  });
});
