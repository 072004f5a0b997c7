// Has a release's build store its program's results: npx tsx test/release/write-fixtures.ts <commit>. See README.md.
import assert from "node:assert/strict";
import fs from "node:fs";
import { join } from "node:path";
import sinon from "sinon";
import { Server } from "../stores/redis/servers.js";
import { pinned } from "./pinned.js";
import { backend, directory, enterEmptyDirectory, keyv, redis, sqlite } from "./places.js";
import { callsOf, start, titles, writeInputs } from "./running.js";

/** A disk store with fewer entries saves no catalog. */
const ENTRIES_FOR_CATALOG = 128;

const release = pinned(process.argv[2]!);
const { build, folder, program } = release;

/** Leaves one entry that has long expired, for catalog.test.ts. */
function saveCatalog(dir: string): void {
  const store = build.diskStore({ dir });
  store.set("short-lived", 0, { maxAge: "1h" });
  for (let n = store.size(); n < ENTRIES_FOR_CATALOG; n++) store.set(`filler ${n}`, n);
  store.prune();
  store.close();
}

// In the past on every machine that runs the tests.
sinon.useFakeTimers({ now: Date.UTC(2025, 0, 1), toFake: ["Date"] });
const leaveDirectory = enterEmptyDirectory();
writeInputs(program);
fs.rmSync(join(folder, "disk"), { recursive: true, force: true });
const server = await Server.start();
const disk = directory();
for (const place of [disk, backend(), keyv(), redis(server), ...(build.sqliteStore ? [sqlite()] : [])]) {
  const all = titles(callsOf(release, place));
  const running = await start(release, build, place);
  await running.missesOf(all);
  assert.deepEqual(await running.missesOf(all), [], "The release itself misses some calls");
  await running.close();
  if (place === disk) saveCatalog(disk.dir);
  await place.save(folder);
  await place.remove();
}
await server.stop();
leaveDirectory();
