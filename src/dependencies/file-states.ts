/*
 * A file is known by a digest of its content. To spare a hit the reading, a signature from `stat` stands for that digest.
 * It has the time of the last change to the inode, which no program can set. But that time is coarse, so a second edit
 * within one tick leaves it as it was: a signature counts only if the file was read a tick after it was changed.
 */
import type { BigIntStats } from "node:fs";
import { CacheError } from "../base/errors.js";
import { builtin } from "../base/platform.js";

/** In milliseconds. Linux stamps files by a clock that ticks every 1 to 10, and Windows every 15.6. */
export const TICK = 16;
/** In milliseconds. Some file systems round the times of files to whole seconds, and FAT to two seconds. */
const COARSE_TICK = 2000;
const MOST_REMEMBERED = 100_000;
const BLOCK = 2 ** 16;

/** Taken before a test can fake it, since it is compared with the times of real files. */
export const realNow = Date.now;

export interface FileState {
  /** "" if there is no such file. */
  readonly digest: string;
  /** "" if the file was too young for one. */
  readonly signature: string;
}

/** By absolute path. After a checkout no stored signature fits, and each file is then read once in a process. */
const remembered = new Map<string, FileState>();

export function statOf(path: string, how: "statSync" | "lstatSync" = "statSync"): BigIntStats | undefined {
  try {
    return builtin("fs")![how](path, { bigint: true, throwIfNoEntry: false });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOTDIR") return undefined;
    throw error;
  }
}

/** The latest time at which the file can have been changed. */
function changedBy({ ctimeNs, ctimeMs }: BigIntStats): number {
  return Number(ctimeMs) + (ctimeNs % 1_000_000_000n === 0n ? COARSE_TICK : TICK);
}

/** The latest time at which one of these absolute paths can have come to stand for its present content. */
export function lastChangeTo(paths: readonly string[]): number {
  const now = realNow();
  let latest = -Infinity;
  const consider = (stat: BigIntStats | undefined): void => {
    // A time in the future is from another machine's clock, and says nothing.
    if (stat && Number(stat.ctimeMs) <= now + TICK) latest = Math.max(latest, changedBy(stat));
  };
  const seen = new Set<string>();
  for (const path of paths) {
    const steps = stepsTo(path);
    // A file that is not there may have been removed from the nearest directory that is.
    consider(steps.reduce<BigIntStats | undefined>((found, step) => found ?? statOf(step), undefined));
    for (const step of steps.filter((one) => !seen.has(one))) {
      seen.add(step);
      // An old file comes to a path when a link is turned or a directory renamed. A new item in it sets both times.
      const stat = statOf(step, "lstatSync");
      if (stat && (stat.isSymbolicLink() || stat.ctimeNs !== stat.mtimeNs)) consider(stat);
    }
  }
  return latest;
}

/** `path`, and then each directory above it. */
function stepsTo(path: string): string[] {
  const directory = builtin("path")!.dirname(path);
  return directory === path ? [path] : [path, ...stepsTo(directory)];
}

export function signatureOf(stat: BigIntStats | undefined): string {
  return stat ? [stat.dev, stat.ino, stat.size, stat.mtimeNs, stat.ctimeNs].map((n) => n.toString(36)).join() : "";
}

/** `stat` is of just now. `known` is an earlier state of the file, which may spare reading it. */
export function stateOf(path: string, stat: BigIntStats | undefined, known?: FileState): FileState {
  if (!stat) return { digest: "", signature: "" };
  const signature = signatureOf(stat);
  const same = known?.signature === signature ? known : remembered.get(path);
  if (same?.signature === signature) return same;

  const isSettled = changedBy(stat) < realNow();
  const state = { digest: digestOf(path, stat), signature: isSettled ? signature : "" };
  if (remembered.size >= MOST_REMEMBERED) remembered.clear();
  if (isSettled) remembered.set(path, state);
  return state;
}

function digestOf(path: string, stat: BigIntStats): string {
  const fs = builtin("fs")!;
  const hash = builtin("crypto")!.createHash("sha256");
  if (stat.isDirectory()) {
    const names = fs
      .readdirSync(path, { withFileTypes: true })
      .map((item) => item.name + (item.isDirectory() ? "/" : ""));
    return `/${hash.update(JSON.stringify(names.sort())).digest("base64url").slice(0, 22)}`;
  }
  // Reading a pipe or a device would take from it, or never end.
  if (!stat.isFile()) throw new CacheError("INVALID_ARGUMENT", `files() got ${path}, which is no file or directory`);
  const block = new Uint8Array(BLOCK);
  const fd = fs.openSync(path, "r");
  try {
    for (let length; (length = fs.readSync(fd, block)) > 0;) hash.update(block.subarray(0, length));
  } finally {
    fs.closeSync(fd);
  }
  return hash.digest("base64url").slice(0, 22);
}
