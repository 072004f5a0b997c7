// `npm test` may run on a Node.js without node:sqlite, where the store's tests use libsql.
import { expect } from "chai";
import { join } from "node:path";
import { checkout, emptyProject, project, run, write } from "./consumer.js";

describe("the SQLite store on node:sqlite", () => {
  let node24: string;
  before(() => {
    const dir = emptyProject("node-24");
    run("npm", ["install", "node@24"], dir);
    node24 = join(dir, "node_modules/node/bin/node");
  });

  it("passes the contract and its tests of faults, kills, races and several processes", () => {
    const files = ["test/stores/sqlite/*.test.ts", "test/stores/sqlite/*.stress.ts", "test/cli/sqlite.test.ts"];
    expect(run(node24, ["node_modules/mocha/bin/mocha.js", ...files], checkout)).to.match(/\d{3} passing/);
  });

  it("shares a file between an import, a require and the installed command", () => {
    const store = 'sqliteStore({ path: "sqlite/app.db" })';
    const importing = write(
      "sqlite/write.mjs",
      `import { sqliteStore } from "memostash/sqlite"; ${store}.set("k", 7);`,
    );
    const requiring = write("sqlite/read.cjs", `console.log(require("memostash/sqlite").${store}.get("k"));`);
    run(node24, [importing]);
    expect(run(node24, [requiring])).to.equal("7\n");
    const listing = run(node24, [join(project, "node_modules/.bin/memostash"), "ls", "sqlite/app.db", "--json"]);
    expect(JSON.parse(listing).entries[0]).to.include({ key: "k", file: "app.db" });
  });
});
