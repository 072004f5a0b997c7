import { expect } from "chai";
import { diskStore, memoize, memoryStore } from "memostash";
import { keyvStore } from "memostash/keyv";

describe("a newcomer's first mistakes", () => {
  const cases = {
    "a limit given to memoize": [() => memoize(() => 1, { max: 5 }), "{ store: memoryStore({ maxN }) }"],
    "a directory given to memoize": [() => memoize(() => 1, { dir: "x" }), "{ store: diskStore({ dir }) }"],
    "an array of stores": [() => memoize(() => 1, [memoryStore()]), "layeredStore"],
    "a month written as 1M": [() => memoryStore({ maxAge: "1M" }), 'a duration such as "5m"'],
    "a directory that only a shell could expand": [() => diskStore({ dir: "~/$(whoami)" }), "os.homedir()"],
    "a connection string, whose password is not repeated": [
      () => keyvStore("postgres://me:p@ss@db/app"),
      '"postgres://…@db/app"',
    ],
  };
  for (const [mistake, [act, remedy]] of Object.entries(cases)) {
    it(`get a remedy: ${mistake}`, () => expect(act).to.throw(remedy));
  }
});
