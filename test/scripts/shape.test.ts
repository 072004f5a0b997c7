import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { ESLint, Linter } from "eslint";
import tseslint from "typescript-eslint";
import { smallCircles } from "../../scripts/small-circles.js";
import { scratchDirectory } from "../memoize/stores.js";

describe("the lint of how src hangs together", () => {
  function problemsInCircleOf(size: number) {
    const cwd = scratchDirectory();
    const textOf = (i: number) => `${i % 2 ? "import type" : "export"} { A } from "./${(i + 1) % size}.js";`;
    for (let i = 0; i < size; i++) writeFileSync(join(cwd, `${i}.ts`), textOf(i));
    const config = {
      files: ["*.ts"],
      plugins: { shape: { rules: { smallCircles } } },
      rules: { "shape/smallCircles": 2 },
    };
    return new Linter({ cwd }).verify(textOf(0), config, join(cwd, "0.ts")).map(({ message }) => message);
  }

  it("allows a circle of five files and refuses one of six, imports of types included", () => {
    expect(problemsInCircleOf(5)).to.deep.equal([]);
    expect(problemsInCircleOf(6))
      .to.have.length(1)
      .and.to.satisfy(([message]) => message.startsWith("6 files"));
  });

  it("lets other folders into the core only through extend.ts", async () => {
    const { rules } = await new ESLint().calculateConfigForFile("src/batch/batch.ts");
    const config = {
      files: ["**/*.ts"],
      languageOptions: { parser: tseslint.parser },
      rules: { "no-restricted-imports": rules["no-restricted-imports"] },
    };
    const problemsWith = (file: string) =>
      new Linter().verify(`import type { Call } from "../core/${file}";`, config, "src/batch/batch.ts").length;
    expect([problemsWith("extend.js"), problemsWith("call.js")]).to.deep.equal([0, 1]);
  });
});
