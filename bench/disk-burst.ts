// Many distinct cold calls at once on a disk store. Run it in a process whose heap is capped.
import assert from "node:assert/strict";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { diskStore, layeredStore, memoize, memoryStore } from "memostash";

export interface Burst {
  /** How many results reached the disk. */
  readonly stored: number;
  readonly seconds: number;
  /** In bytes, with the garbage that was not yet collected. */
  readonly peakHeap: number;
}

export async function diskBurst(calls: number, { underMemory = false } = {}): Promise<Burst> {
  const dir = fs.mkdtempSync(join(tmpdir(), "memostash-burst-"));
  const disk = diskStore({ dir });
  const store = underMemory ? layeredStore([memoryStore(), disk]) : disk;
  const user = memoize(async (id: number) => ({ id, name: `user ${id}` }), store, { name: "user" });
  let peakHeap = 0;
  const sample = (): void => void (peakHeap = Math.max(peakHeap, process.memoryUsage().heapUsed));
  const sampling = setInterval(sample, 50);
  try {
    const start = performance.now();
    const pending = Array.from({ length: calls }, (_, id) => user(id));
    sample();
    const results = await Promise.all(pending);
    await disk.async.close();
    const seconds = (performance.now() - start) / 1000;
    assert(results.every((result, id) => result.id === id));
    assert.equal(disk.stats().errors, 0);
    return { stored: fs.readdirSync(dir).filter((name) => name.endsWith(".cache")).length, seconds, peakHeap };
  } finally {
    clearInterval(sampling);
    fs.rmSync(dir, { recursive: true, force: true, maxRetries: 3 });
  }
}
