// A second project, with the frameworks and runtimes. They are large, so only the checks that need them install it.
import { expect } from "chai";
import { join } from "node:path";
import { createRequire } from "node:module";
import { install, scratch } from "./consumer.js";

export const hosts = join(scratch, "hosts");
export const requireInHosts = createRequire(join(hosts, "package.json"));

/** Keeps each tool from reporting home or looking for updates. */
export const OFFLINE = {
  CI: "1",
  DO_NOT_TRACK: "1",
  DENO_NO_UPDATE_CHECK: "1",
  DENO_DIR: join(scratch, "deno"),
  NEXT_TELEMETRY_DISABLED: "1",
  NEXT_IGNORE_INCORRECT_LOCKFILE: "1",
  NODE_OPTIONS: `--require ${JSON.stringify(join(hosts, "offline.cjs"))}`,
  NO_COLOR: "1",
};

let isInstalled = false;

export function installHosts(): void {
  if (!isInstalled) install("hosts");
  isInstalled = true;
}

/** Checks what `tryOut` of hosts/in-memory.mjs has found. The key must be the one that Node.js makes. */
export async function expectPortable(findings) {
  const { createStore, memoize } = requireInHosts("memostash");
  const nowhere = createStore({ get() {}, set() {}, delete() {} });
  expect(findings).to.deep.equal({
    errors: ["no 1", "no 1"],
    stored: [0, 2],
    batches: [[1, 2], [3]],
    chunks: [4, 4],
    builds: [5, 5, 6],
    pages: ["page 3", "page 3"],
    key: await memoize(() => {}, nowhere, { name: "load" }).cache.key("é"),
  });
}
