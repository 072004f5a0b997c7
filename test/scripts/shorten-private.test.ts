import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import ts from "typescript";
import { shortenPrivateNames } from "../../scripts/shorten-private.js";
import { scratchDirectory } from "../memoize/stores.js";

/** Compiles and shortens `source`, which must declare `result`. */
function shortened(source: string) {
  const [from, to] = ["a.ts", "a.js"].map((name) => join(scratchDirectory(), name));
  const compilerOptions = { target: ts.ScriptTarget.ES2022, useDefineForClassFields: false };
  writeFileSync(from, source);
  writeFileSync(to, ts.transpile(source, compilerOptions));
  shortenPrivateNames([[from, to]]);
  const code = readFileSync(to, "utf8");
  return { code, result: new Function(`${code}; return result;`)() };
}

describe("the build's shortening of private names", () => {
  it("renames fields, parameters and methods, also where they are taken apart", () => {
    const { code, result } = shortened(`
      class Counter {
        private total = 1;
        constructor(private readonly step: number, readonly label: string) {}
        private advance() { const { step, total: before } = this; return (this.total = before + step); }
        next = () => [this.label, this.advance()];
      }
      const result = new Counter(2, "sum").next();`);
    expect(result).to.deep.equal(["sum", 3]);
    expect(code)
      .to.include("this.label")
      .and.not.to.match(/total|advance|\.step/);
  });

  it("keeps the members of a class apart from those of its subclasses", () => {
    const { result } = shortened(`
      class A { private first = 1; ofA() { return this.first; } }
      class B extends A { private second = 2; ofB() { return this.second; } }
      class C extends B { private third = 3; all() { return [this.ofA(), this.ofB(), this.third]; } }
      const result = new C().all();`);
    expect(result).to.deep.equal([1, 2, 3]);
  });

  it("renames a protected member in every subclass, unless one makes it public", () => {
    const { code, result } = shortened(`
      abstract class Shape {
        protected abstract sides(): number;
        protected scale() { return 2; }
        protected label() { return "shape"; }
        measure() { return this.sides() * this.scale(); }
      }
      class Square extends Shape {
        protected sides() { return 4; }
        protected override scale() { return super.scale() + 1; }
        override label() { return "square"; }
      }
      const result = [new Square().measure(), new Square().label()];`);
    expect(result).to.deep.equal([12, "square"]);
    expect(code).not.to.match(/sides|scale/);
  });

  it("leaves a name that the class also reads from another object, or from another this", () => {
    const { result } = shortened(`
      class Box {
        private size = 1;
        private weight = 2;
        private colour = 3;
        read(other: Box, { colour }: Box = this) {
          const inner = { weight: 5, get own() { return this.weight; } };
          return [other.size, inner.own, colour];
        }
      }
      const result = new Box().read(new Box());`);
    expect(result).to.deep.equal([1, 5, 3]);
  });
});
