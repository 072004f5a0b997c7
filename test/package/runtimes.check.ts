import { expect } from "chai";
import fs from "node:fs";
import { join } from "node:path";
import { checkout, run } from "./consumer.js";
import { expectPortable, hosts, installHosts, OFFLINE } from "./hosts.js";

const start = (binary: string, args: string[]) =>
  run(join(hosts, "node_modules", binary), args, hosts, { ...OFFLINE, NODE_OPTIONS: "" });

const RUNTIMES = {
  Bun: (file: string) => start("@oven/bun-linux-x64/bin/bun", ["--no-install", file]),
  Deno: (file: string, permissions: string[]) =>
    start("@deno/linux-x64-glibc/deno", ["run", "--no-prompt", "--cached-only", "--no-lock", ...permissions, file]),
};
const FILES_ONLY = ["--allow-read", "--allow-write"];

for (const [name, execute] of Object.entries(RUNTIMES)) {
  describe(`on ${name}`, () => {
    before(installHosts);

    it("all that needs no Node.js works, with no permission", async () => {
      const program = 'import { tryOut } from "./in-memory.mjs"; console.log(JSON.stringify(await tryOut()));';
      fs.writeFileSync(join(hosts, "print.mjs"), program);
      await expectPortable(JSON.parse(execute("print.mjs", [])));
    });

    it("every store passes the contract, with permission only to read and write", () => {
      const { passed, failures } = JSON.parse(execute("contract.mjs", FILES_ONLY));
      expect(failures.join("\n")).to.equal("");
      expect(passed).to.be.above(200);
    });

    it("the usage program runs as it is, with standard decorators", () => {
      fs.copyFileSync(join(checkout, "test/package/project/usage.ts"), join(hosts, "usage.ts"));
      expect(execute("usage.ts", FILES_ONLY)).to.equal("ok\n");
    });
  });
}
