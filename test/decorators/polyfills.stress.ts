// Which polyfill of Reflect's metadata is in place depends on the order of imports, so each case is a process.
import { execFileSync } from "node:child_process";
import { expect } from "chai";

const PROGRAM = `
  const { Cached, CacheKey, cacheOf } = await import("memostash");
  function define() {
    class Shop {
      price(item, note) { return Promise.resolve(item + note); }
    }
    const { prototype } = Shop;
    Reflect.defineMetadata("route", "/price", prototype.price);
    const decorators = [Cached(), (target, name) => CacheKey(target, name, 0), Reflect.metadata("design:returntype", Promise)];
    const descriptor = Object.getOwnPropertyDescriptor(prototype, "price");
    Object.defineProperty(prototype, "price", Reflect.decorate(decorators, prototype, "price", descriptor));
    return new Shop();
  }
  const early = define();
  LATER
  const late = define();
  const findings = [Reflect.getMetadata("route", late.price)];
  for (const shop of [early, late]) {
    findings.push(await shop.price("tea", 1), await shop.price("tea", 2), cacheOf(shop, "price").stats().hits);
  }
  console.log(JSON.stringify(findings));`;

function findings(earlier?: string, later?: string) {
  const load = (name?: string) => (name ? `await import("${name}");` : "");
  const input = load(earlier) + PROGRAM.replace("LATER", load(later));
  return JSON.parse(
    execFileSync(process.execPath, ["--import=tsx", "--input-type=module"], { input, encoding: "utf8" }),
  );
}

describe("the decorators, and the program's own use of Reflect's metadata,", () => {
  const RIGHT = ["/price", "tea1", "tea1", 1, "tea1", "tea1", 1];

  it("work in a program that loads no polyfill itself", () => void expect(findings()).to.eql(RIGHT));

  for (const polyfill of ["@abraham/reflection", "reflect-metadata"]) {
    it(`work after ${polyfill}`, () => void expect(findings(polyfill)).to.eql(RIGHT));
    it(`work if ${polyfill} comes later`, () => void expect(findings(undefined, polyfill)).to.eql(RIGHT));
  }
});
