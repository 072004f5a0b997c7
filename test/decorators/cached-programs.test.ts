// What needs source text of its own: parameter decorators, new processes, and keys that must never change.
import { expect } from "chai";
import * as memostash from "memostash";
import { runProgram } from "../memoize/programs.js";
import { expectRefusal, newDiskStore, scratchDirectory } from "../memoize/stores.js";
import { compilers } from "./compilers.js";

const legacy = compilers.find((compiler) => compiler.legacy)!;

/** Runs TypeScript under experimentalDecorators, with the package and a new disk store in scope, and gives its `result`. */
function evaluate(source: string) {
  const scope = { ...memostash, store: newDiskStore() };
  return new Function(...Object.keys(scope), `${legacy.compile(source)}\nreturn result;`)(...Object.values(scope));
}

describe("@Cached in a new process", () => {
  for (const compiler of compilers) {
    it(`knows its instances again, and notices an edit (${compiler.name})`, () => {
      const dir = scratchDirectory();
      const edition = (n: number, hosts: string[]) =>
        compiler.compile(`
          import { Cached, diskStore } from "memostash";
          const store = diskStore({ dir: "cache" });
          const runs: string[] = [];
          class Client {
            calls = 0;
            log = console.log;
            constructor(readonly host: string) {}
            @Cached({ store }) url() { this.calls++; runs.push(this.host); return this.host; }
            @Cached({ store }) static get edited() { runs.push("edited"); return ${n}; }
          }
          class Derived extends Client {}
          const clients = ${JSON.stringify(hosts)}.map((host) => new (host === "derived" ? Derived : Client)(host));
          console.log(JSON.stringify({ answers: [...clients.map((client) => client.url()), Client.edited], runs }));`);
      runProgram(edition(1, ["derived", "a"]), dir);
      expect(runProgram(edition(2, ["b", "a", "derived"]), dir)).to.eql({
        answers: ["b", "a", "derived", 2],
        runs: ["b", "edited"],
      });
    });
  }
});

describe("@Cached under experimentalDecorators", () => {
  it("keys on the parameters that have @CacheKey", () => {
    const search = evaluate(`
      class Search {
        @Cached({ store }) find(@CacheKey text: string, log: Function, @CacheKey() options: object) { return log(); }
      }
      const result = new Search();`);
    const { signal } = new AbortController();
    const calls = [
      ["a", { page: 1 }],
      ["a", { page: 1, signal }],
      ["a", { page: 2 }],
      ["b", { page: 1 }],
    ];
    expect(calls.map(([text, options], i) => search.find(text, () => i, options))).to.eql([0, 0, 2, 3]);
  });

  it("refuses @CacheKey beside a key option, or on a constructor", async () => {
    const both = "class Search { @Cached({ key: () => 1 }) find(@CacheKey text: string) {} }";
    await expectRefusal(() => evaluate(both), "INVALID_OPTION", "use only one");
    const constructor = "class Search { constructor(@CacheKey text: string) {} }";
    await expectRefusal(() => evaluate(constructor), "INVALID_ARGUMENT", "a parameter of a method");
  });

  it("knows from the declared type that a method returns a promise", async () => {
    const service = evaluate(`
      class Service { @Cached find(): Promise<number> { return Promise.resolve(1); } }
      const result = new Service();`);
    memostash.cacheOf(service, "find").set([], 2);
    expect(await service.find().then(String)).to.equal("2");
  });
});

// A change to any of these orphans the entries in every user's store.
describe("persistent keys", () => {
  it("stay the same for an unnamed function", () => {
    const area = new Function("return function area(shape) { return shape.width * shape.height; }")();
    expect(memostash.memoize(area, newDiskStore()).cache.key({ width: 2, height: 3 })).to.equal(
      "area:77099c517b617202:4b2b65bd50d68b6c56888ad3e874b43c",
    );
  });

  it("stay the same for a method with an instance scope", () => {
    const Client = new Function(`return class Client {
      host = "example.org";
      options = { retries: 2 };
      user(id) { return this.host + id; }
    }`)();
    const descriptor = Object.getOwnPropertyDescriptor(Client.prototype, "user")!;
    memostash.Cached({ store: newDiskStore() })(Client.prototype, "user", descriptor);
    Object.defineProperty(Client.prototype, "user", descriptor);
    expect(memostash.cacheOf(new Client() as { user(id: number): string }, "user").key(7)).to.equal(
      "Client.user:e20541566ca50506:@f33d6cb84660b63504482cf9018b3c0e:e4fe8400adc28669454bf8532c8d6fa7",
    );
  });
});
