import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

/** For tests that repeat an operation hundreds of times, and do not depend on the kind of file system. */
export const IN_MEMORY = fs.existsSync("/dev/shm") ? "/dev/shm" : tmpdir();

/** Gives each test of the enclosing suite a path at which there is no directory yet. */
export function withDirectory(receive: (dir: string) => void, under = tmpdir()) {
  let parent: string;
  beforeEach(() => {
    parent = fs.mkdtempSync(join(under, "memostash-test-"));
    receive(join(parent, "cache"));
  });
  afterEach(() => fs.rmSync(parent, { recursive: true, force: true, maxRetries: 3 }));
}

export function namesIn(dir: string): string[] {
  return fs.existsSync(dir) ? (fs.readdirSync(dir, { recursive: true }) as string[]).sort() : [];
}

export function entryFiles(dir: string): string[] {
  return fs
    .readdirSync(dir)
    .filter((name) => name.startsWith("memostash-"))
    .map((name) => join(dir, name));
}

export function bookkeeping(dir: string, part: "journal" | "work" | "tags" | "locks" | "headers", extension = "cache") {
  return join(dir, ".memostash", extension, part);
}

export function bytesOf(paths: string[]): number {
  return paths.reduce((sum, path) => sum + (fs.statSync(path, { throwIfNoEntry: false })?.size ?? 0), 0);
}

/** For what another process does in its own time. */
export async function until(condition: () => unknown) {
  const deadline = performance.now() + 15_000;
  while (!(await condition())) {
    if (performance.now() > deadline) throw new Error(`Gave up waiting until ${condition}`);
    await sleep(5);
  }
}
