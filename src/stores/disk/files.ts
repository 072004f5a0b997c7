// The only place where the disk store touches the file system, and the only one where its two faces differ.
import fs from "node:fs";
import { dirname } from "node:path";
import { CacheError, messageOf } from "../../base/errors.js";
import { run, type Task } from "../../base/task.js";
import { sleep } from "../../base/timers.js";
import { setRealTimeout } from "./clock.js";

type Call =
  | "open"
  | "close"
  | "read"
  | "write"
  | "fstat"
  | "stat"
  | "futimes"
  | "utimes"
  | "rename"
  | "unlink"
  | "mkdir"
  | "rmdir"
  | "readdir";
type Untyped = Record<string, (...args: unknown[]) => unknown>;

/** Enough to keep the thread pool busy, and few enough for a low limit on descriptors. For the whole thread. */
const MOST_OPEN_FILES = 16;
/** How many files a scan has in hand at once. It leaves room for the calls that are being answered meanwhile. */
const SCAN_WIDTH = 8;
/** In milliseconds. On Windows a file cannot be replaced or removed while a scanner or a reader has it open. */
const BUSY_PAUSES = [1, 5, 20, 50, 100];
/** Another process may remove a directory between our making it and using it. */
const MOST_DIRECTORY_RACES = 5;
/** Most entries fit, and a Buffer this small comes from Node's pool. */
const FIRST_READ = 4000;
/** One call can move less than 2 GiB. */
const LARGEST_TRANSFER = 2 ** 30;

const ABSENT = ["ENOENT"];
const NONE: string[] = [];

const REMEDIES: Record<string, string> = {
  ENOSPC: "The disk is full: free some space, or lower maxSize",
  EDQUOT: "The disk quota is used up: free some space, or lower maxSize",
  EROFS: "The file system is read-only: choose another dir",
  EMFILE: "This process has too many files open: raise its limit",
};

let openFiles = 0;
const waitingForFile = new Set<() => void>();

export function codeOf(error: unknown): string | undefined {
  return ((error as CacheError | undefined)?.cause as NodeJS.ErrnoException | undefined)?.code;
}

export function diskFailure(cause: unknown): CacheError {
  const remedy =
    REMEDIES[(cause as NodeJS.ErrnoException).code!] ?? "Check that dir is a directory that this user may write to";
  return new CacheError("STORE_FAILED", `The disk store failed: ${messageOf(cause)}. ${remedy}`, { cause });
}

export class Files {
  constructor(readonly blocking: boolean) {}

  /** Runs `use` on an open file. Gives `undefined` if there is none. `use` must not open another. */
  *withFile<Result>(path: string, flags: string | number, use: (fd: number) => Task<Result>): Task<Result | undefined> {
    const counted = !this.blocking;
    if (counted) yield* takeDescriptor();
    try {
      const fd = yield* this.call<number>("open", ABSENT, path, flags, 0o600);
      if (fd === undefined) return undefined;
      try {
        return yield* use(fd);
      } finally {
        yield* this.call("close", NONE, fd);
      }
    } finally {
      if (counted) returnDescriptor();
    }
  }

  /** Runs the user's own file code, within the limit on open files. */
  *withDescriptor<Result>(use: Task<Result>): Task<Result> {
    if (this.blocking) return yield* use;
    yield* takeDescriptor();
    try {
      return yield* use;
    } finally {
      returnDescriptor();
    }
  }

  /** At most `length` bytes. */
  *read(fd: number, position: number, length: number): Task<Buffer> {
    const buffer = Buffer.allocUnsafe(length);
    let filled = 0;
    while (filled < length) {
      const wanted = Math.min(length - filled, LARGEST_TRANSFER);
      const count = (yield* this.call<number>("read", NONE, fd, buffer, filled, wanted, position + filled))!;
      filled += count;
      if (count < wanted) break;
    }
    return buffer.subarray(0, filled);
  }

  *readRest(fd: number, position: number): Task<Buffer> {
    const start = yield* this.read(fd, position, FIRST_READ);
    if (start.length < FIRST_READ) return start;
    return yield* this.read(fd, position, Math.max(0, (yield* this.statOpen(fd)).size - position));
  }

  readFile(path: string): Task<Buffer | undefined> {
    return this.withFile(path, "r", (fd) => this.readRest(fd, 0));
  }

  *write(fd: number, bytes: Buffer): Task<void> {
    for (let done = 0; done < bytes.length;) {
      done += (yield* this.call<number>(
        "write",
        NONE,
        fd,
        bytes,
        done,
        Math.min(bytes.length - done, LARGEST_TRANSFER),
      ))!;
    }
  }

  /** Makes a file that does not exist yet, and its directory if need be. False if it did exist. */
  *create(path: string, bytes?: Buffer, usedAt?: number): Task<boolean> {
    const fill = function* (this: Files, fd: number): Task<true> {
      if (bytes) yield* this.write(fd, bytes);
      if (usedAt !== undefined) yield* this.touchOpen(fd, usedAt);
      return true;
    }.bind(this);
    try {
      for (let races = 0; !(yield* this.withFile(path, "wx", fill)); races++) {
        if (races === MOST_DIRECTORY_RACES) throw diskFailure(new Error(`${dirname(path)} keeps vanishing`));
        yield* this.makeDirectory(dirname(path));
      }
      return true;
    } catch (error) {
      if (codeOf(error) === "EEXIST" && ((error as Error).cause as NodeJS.ErrnoException).syscall !== "mkdir")
        return false;
      throw error;
    }
  }

  *makeDirectory(path: string): Task<void> {
    yield* this.call("mkdir", ABSENT, path, { recursive: true, mode: 0o700 });
  }

  *statOpen(fd: number): Task<fs.Stats> {
    return (yield* this.call<fs.Stats>("fstat", NONE, fd))!;
  }

  stat(path: string): Task<fs.Stats | undefined> {
    return this.call("stat", ABSENT, path);
  }

  /** Sets the time of last use, in microseconds. A file that we may read and not touch is still worth reading. */
  *touchOpen(fd: number, moment: number): Task<void> {
    yield* this.call("futimes", ["EPERM", "EACCES", "EROFS", "ENOSPC"], fd, moment / 1e6, moment / 1e6);
  }

  *touch(path: string, moment: number): Task<void> {
    yield* this.call("utimes", ABSENT, path, moment / 1e6, moment / 1e6);
  }

  *list(dir: string): Task<string[]> {
    return (yield* this.call<string[]>("readdir", ABSENT, dir)) ?? [];
  }

  /** False if `from`, or the directory of `to`, is gone. */
  rename(from: string, to: string): Task<boolean> {
    return this.whenNotBusy("rename", from, to);
  }

  /** False if it was gone already. */
  remove(path: string): Task<boolean> {
    return this.whenNotBusy("unlink", path);
  }

  *removeIfEmpty(dir: string): Task<void> {
    yield* this.call("rmdir", ["ENOENT", "ENOTEMPTY", "EEXIST", "ENOTDIR", "EBUSY"], dir);
  }

  /** Works through `items`, a few at a time if that can be done without blocking. */
  *forEach<Item>(items: Iterable<Item>, visit: (item: Item) => Task<unknown>): Task<void> {
    const pending = items[Symbol.iterator]();
    function* work(): Task<void> {
      for (let next = pending.next(); !next.done; next = pending.next()) yield* visit(next.value);
    }
    if (this.blocking) return yield* work();
    const workers = Array.from({ length: SCAN_WIDTH }, async () => run(work()));
    for (const result of (yield Promise.allSettled(workers)) as PromiseSettledResult<void>[]) {
      if (result.status === "rejected") throw result.reason;
    }
  }

  private *whenNotBusy(call: Call, ...paths: string[]): Task<boolean> {
    for (let tries = 0; ; tries++) {
      try {
        yield* this.call(call, NONE, ...paths);
        return true;
      } catch (error) {
        const code = codeOf(error);
        if (code === "ENOENT") return false;
        const pause = BUSY_PAUSES[tries];
        const busy = code === "EPERM" || code === "EBUSY" || (code === "EACCES" && process.platform === "win32");
        if (!busy || pause === undefined) throw error;
        if (this.blocking) void sleep(pause, true);
        else yield new Promise((resolve) => setRealTimeout(resolve, pause));
      }
    }
  }

  /** Gives `undefined` for a failure whose code is `tolerated`. */
  private *call<Result>(call: Call, tolerated: string[], ...args: unknown[]): Task<Result | undefined> {
    const functions = fs as unknown as Untyped;
    try {
      if (this.blocking) return functions[`${call}Sync`]!(...args) as Result;
      return (yield new Promise((resolve, reject) =>
        functions[call]!(...args, (error: Error | null, result: unknown) => (error ? reject(error) : resolve(result))),
      )) as Result;
    } catch (cause) {
      if (tolerated.includes((cause as NodeJS.ErrnoException).code!)) return undefined;
      throw diskFailure(cause);
    }
  }
}

function* takeDescriptor(): Task<void> {
  if (openFiles < MOST_OPEN_FILES) openFiles++;
  else yield new Promise<void>((resolve) => waitingForFile.add(resolve));
}

function returnDescriptor(): void {
  const next = waitingForFile.values().next().value;
  if (next === undefined) return void openFiles--;
  waitingForFile.delete(next);
  next();
}

/** For cleaning up after a failure, which a second failure must not hide. Pruning gets what is left. */
export function* quietly(task: Task<unknown>): Task<void> {
  try {
    yield* task;
  } catch {
    // See above.
  }
}
