// Times one library's set or get of 1 kB on disk, in nanoseconds per call.
import assert from "node:assert/strict";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import { quick } from "../measure.js";
import { randomOrder, timePerCall } from "./timing.js";

interface Disk {
  set(key: string, value: unknown): unknown;
  get(key: string): unknown;
}

const DISKS: Record<string, (dir: string) => Promise<Disk>> = {
  memostash: async (dir) => (await import("memostash")).diskStore({ dir }),
  "memostash .async": async (dir) => (await import("memostash")).diskStore({ dir }).async,
  "cache-manager-fs-hash": async (path) => new (await import("cache-manager-fs-hash")).DiskStore({ path }),

  async cacache(dir) {
    const { default: cacache } = await import("cacache");
    return {
      set: (key, value) => cacache.put(dir, key, JSON.stringify(value)),
      get: async (key) => JSON.parse((await cacache.get(dir, key)).data.toString()),
    };
  },

  /** The least that a checked LRU read can do: read, checksum, decode and touch. */
  async "bare read"(dir) {
    const { Packr } = await import("msgpackr");
    const codec = new Packr({ useRecords: false });
    return {
      set(key, value) {
        const body = codec.pack(value);
        const checksum = Buffer.alloc(4);
        checksum.writeUInt32BE(crc32(body));
        fs.writeFileSync(join(dir, key), Buffer.concat([checksum, body]));
      },
      get(key) {
        const path = join(dir, key);
        const bytes = fs.readFileSync(path);
        if (crc32(bytes.subarray(4)) !== bytes.readUInt32BE()) throw new Error("damaged");
        const now = Date.now() / 1000;
        fs.utimesSync(path, now, now);
        return codec.unpack(bytes.subarray(4));
      },
    };
  },
};

const valueOf = (n: number): unknown => ({
  id: n,
  items: Array.from({ length: 10 }, (_, i) => ({ id: i, name: `item ${i} of ${n}`, note: "x".repeat(60), open: true })),
});

const [operation, library] = process.argv.slice(2);
const dir = fs.mkdtempSync(join(tmpdir(), "memostash-bench-"));
try {
  const disk = await DISKS[library!]!(dir);
  const values = Array.from({ length: quick ? 20 : 1000 }, (_, n) => valueOf(n));
  for (const [n, value] of values.entries()) await disk.set(`key-${n}`, value);
  for (const [n, value] of values.entries()) assert.deepEqual(await disk.get(`key-${n}`), value);

  const order = randomOrder(values.length / 4, values.length);
  let added = 0;
  const call = {
    add: (n: number) => disk.set(`added-${added++}`, values[n]),
    replace: (n: number) => disk.set(`key-${n}`, values[n]),
    get: (n: number) => disk.get(`key-${n}`),
  }[operation!]!;
  const round = async (): Promise<void> => {
    for (const n of order) {
      const result = call(n);
      if (result instanceof Promise) await result;
    }
  };
  await timePerCall(order.length, round);
} finally {
  fs.rmSync(dir, { recursive: true });
}
