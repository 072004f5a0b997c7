import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { expect } from "chai";
import { CacheError, diskStore, layeredStore, memoryStore, type AnyStore, type CacheErrorCode } from "memostash";

let root: string | undefined;

/** A new directory, which is removed when the tests end. */
export function scratchDirectory() {
  if (!root) {
    root = mkdtempSync(join(tmpdir(), "memostash-test-"));
    process.once("exit", () => rmSync(root!, { recursive: true, force: true }));
  }
  return mkdtempSync(join(root, "dir-"));
}

export const newDiskStore = () => diskStore({ dir: scratchDirectory() });

export const storeKinds: { kind: string; sync: boolean; persistent: boolean; make(): AnyStore }[] = [
  { kind: "memory", sync: true, persistent: false, make: () => memoryStore() },
  { kind: "disk", sync: true, persistent: true, make: newDiskStore },
  { kind: "async disk", sync: false, persistent: true, make: () => newDiskStore().async },
  { kind: "layers", sync: true, persistent: true, make: () => layeredStore([memoryStore(), newDiskStore()]) },
];

/** Expects `act` to throw or reject with this error of ours. */
export async function expectRefusal(act: () => unknown, code: CacheErrorCode, message: string) {
  const error = await (async () => act())().then(
    () => expect.fail(`Expected ${code}`),
    (error) => error,
  );
  expect(error).to.be.instanceOf(CacheError).and.include({ code });
  expect(error.message).to.include(message);
}

/** Collects garbage until `done` says so. Finalizers run in later turns of the event loop. */
export async function collectUntil(done: () => boolean) {
  for (let round = 0; round < 20; round++) {
    await setImmediate();
    gc!();
    await setImmediate();
    if (done()) return;
  }
  expect.fail(`Still false after collecting: ${done}`);
}
