import fs from "node:fs";
import { expect } from "chai";
import { diskStore, type StoreEvent } from "memostash";
import { callsOf } from "../stores/disk/rig/file-calls.js";
import { pinned } from "./pinned.js";
import { directory } from "./places.js";

describe("the catalog that release 284e66c saved on disk", () => {
  let place: ReturnType<typeof directory>;
  beforeEach(() => {
    place = directory();
    place.restore(pinned("284e66c").folder);
  });
  afterEach(() => place.remove());

  const countEntries = () => fs.readdirSync(place.dir).filter((name) => name.endsWith(".cache")).length;

  /** Gives what the write removed, and how often it listed the directory. */
  async function writeOneEntry(maxN: number) {
    const removed: string[] = [];
    const onEvent = (event: StoreEvent) => event.type === "remove" && removed.push(`${event.key} ${event.cause}`);
    const store = diskStore({ dir: place.dir, maxN, pruneRate: 1, onEvent });
    const fileCalls = await callsOf(() => store.set("new", 0));
    store.close();
    const scans = fileCalls.filter(
      ({ name, args }) => /^(readdir|opendir)$/.test(name) && args[0] === place.dir,
    ).length;
    return { removed, scans };
  }

  it("tells without a scan which entry has expired", async () => {
    expect(await writeOneEntry(1000)).to.deep.equal({ removed: ["short-lived expired"], scans: 0 });
  });

  it("tells without a scan how many entries are over a limit", async () => {
    const maxN = countEntries() - 10;
    const { scans } = await writeOneEntry(maxN);
    expect({ entries: countEntries(), scans }).to.deep.equal({ entries: maxN, scans: 0 });
  });
});
