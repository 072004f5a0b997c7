// Has a release's build store the pinned program's results: npx tsx test/release/write-fixtures.ts <folder>
// The folder holds that build as memostash.js. See README.md.
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import sinon from "sinon";
import { Server } from "../stores/redis/servers.js";
import { backend, directory, keyv, redis } from "./places.js";
import { start } from "./running.js";

const folder = resolve(process.argv[2]);
// In the past on every machine that runs the tests.
sinon.useFakeTimers({ now: Date.UTC(2025, 0, 1), toFake: ["Date"] });
const build = await import(pathToFileURL(join(folder, "memostash.js")).href);
const server = await Server.start();
for (const place of [directory(), backend(), keyv(), redis(server)]) {
  const { store, callAll } = start(build, place);
  await callAll();
  const { missed } = await callAll();
  if (missed.length > 0) throw new Error(`The release itself misses ${missed.join(", ")}`);
  await store.close();
  await place.save(folder);
  await place.remove();
}
await server.stop();
