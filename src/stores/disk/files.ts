// The only place where the disk store touches the file system, and the only one where its two faces differ.
import fs from "node:fs";
import { dirname } from "node:path";
import { CacheError, messageOf } from "../../base/errors.js";
import { run, type Task } from "../../base/task.js";
import { sleep } from "../../base/timers.js";
import { setRealTimeout } from "./clock.js";
import { Gate } from "./gate.js";

type FileOperation =
  | "open"
  | "close"
  | "read"
  | "write"
  | "fstat"
  | "stat"
  | "futimes"
  | "utimes"
  | "chmod"
  | "rename"
  | "unlink"
  | "mkdir"
  | "rmdir"
  | "readdir"
  | "opendir";
type Untyped = Record<string, (...args: unknown[]) => unknown>;

/** Enough to keep the thread pool busy, and few enough for a low limit on descriptors. For the whole thread. */
const MOST_OPEN_FILES = 16;
/** How many files a scan has in hand at once. It leaves room for the calls that are being answered meanwhile. */
const SCAN_WIDTH = 8;
/** In milliseconds. On Windows a file cannot be replaced or removed while a scanner or a reader has it open. */
const BUSY_PAUSES = [1, 5, 20, 50, 100];
/** Another process may remove a directory between our making it and using it. */
const MOST_DIRECTORY_RACES = 10;
/** How many names of a large directory are taken in between two turns of the event loop. */
const NAMES_AT_ONCE = 512;
/** Most entries fit, and a Buffer this small comes from Node's pool. */
const FIRST_READ = 4000;
/** One call can move less than 2 GiB. */
const LARGEST_TRANSFER = 2 ** 30;

const ABSENT = ["ENOENT"];
const NONE: string[] = [];
/** Of a file whose times or mode we may not set, and that is still worth having. */
const UNALTERABLE = ["ENOENT", "EPERM", "EACCES", "EROFS", "ENOSPC", "EDQUOT", "ENOTSUP", "ENOSYS", "EBUSY"];

const REMEDIES: Record<string, string> = {
  ENOSPC: "The disk is full: free some space, or lower maxSize",
  EDQUOT: "The disk quota is used up: free some space, or lower maxSize",
  EROFS: "The file system is read-only: choose another dir",
  EMFILE: "This process has too many files open: raise its limit",
};

const openFiles = new Gate(MOST_OPEN_FILES);

export function codeOf(error: unknown): string | undefined {
  return ((error as CacheError | undefined)?.cause as NodeJS.ErrnoException | undefined)?.code;
}

export function diskFailure(cause: unknown): CacheError {
  const remedy =
    REMEDIES[(cause as NodeJS.ErrnoException).code!] ?? "Check that dir is a directory that this user may write to";
  return new CacheError("STORE_FAILED", `The disk store failed: ${messageOf(cause)}. ${remedy}`, { cause });
}

export function keepsVanishing(dir: string): CacheError {
  return new CacheError("STORE_FAILED", `Something keeps removing ${dir}. Stop it, or choose another dir`);
}

export class Files {
  constructor(readonly blocking: boolean) {}

  /** Runs `use` on an open file. Gives `undefined` if there is none. `use` must not open another. */
  withFile<Result>(path: string, flags: string | number, use: (fd: number) => Task<Result>): Task<Result | undefined> {
    return this.through(openFiles, this.open(path, flags, use));
  }

  /** The sync face does one thing at a time, and could not wait for its turn. */
  through<Result>(gate: Gate, task: Task<Result>): Task<Result> {
    return this.blocking ? task : gate.through(task);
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
    let opened = false;
    const fill = (fd: number): Task<true> => {
      opened = true;
      return this.fill(fd, bytes, usedAt);
    };
    for (let races = 0; races < MOST_DIRECTORY_RACES; races++) {
      try {
        if (yield* this.withFile(path, "wx", fill)) return true;
      } catch (error) {
        if (codeOf(error) === "EEXIST") return false;
        // Unless we opened it, the file may be someone else's.
        if (opened) yield* quietly(this.remove(path));
        throw error;
      }
      yield* this.makeDirectory(dirname(path));
    }
    throw keepsVanishing(dirname(path));
  }

  *makeDirectory(path: string): Task<void> {
    // Node.js gives any of these if a directory on the way is removed meanwhile. A lasting fault shows at the next step.
    yield* this.call("mkdir", ["ENOENT", "EEXIST", "ENOTDIR"], path, { recursive: true, mode: 0o700 });
  }

  *statOpen(fd: number): Task<fs.Stats> {
    return (yield* this.call<fs.Stats>("fstat", NONE, fd))!;
  }

  stat(path: string): Task<fs.Stats | undefined> {
    return this.call("stat", ABSENT, path, { throwIfNoEntry: false });
  }

  /** Sets the time of last use, in microseconds. By path, since Windows refuses it on a file opened for reading. */
  *touch(path: string, moment: number): Task<void> {
    yield* this.call("utimes", UNALTERABLE, path, moment / 1e6, moment / 1e6);
  }

  *makePrivate(path: string): Task<void> {
    yield* this.call("chmod", UNALTERABLE, path, 0o600);
  }

  *list(dir: string): Task<string[]> {
    return (yield* this.call<string[]>("readdir", ABSENT, dir)) ?? [];
  }

  /** As `list`, for a directory that may be too large to take in without letting the event loop turn. */
  *eachName(dir: string, visit: (name: string) => void): Task<void> {
    if (this.blocking) for (const name of yield* this.list(dir)) visit(name);
    else yield* openFiles.through(this.streamNames(dir, visit));
  }

  /** False if `from`, or the directory of `to`, is gone. */
  rename(from: string, to: string): Task<boolean> {
    return this.whenNotBusy("rename", from, to);
  }

  /** False if it was gone already. */
  remove(path: string): Task<boolean> {
    return this.whenNotBusy("unlink", path);
  }

  /** Leaves a directory that is in use, a mount point, a link, or not ours to remove. */
  *removeIfEmpty(dir: string): Task<void> {
    yield* this.call("rmdir", ["ENOENT", "ENOTEMPTY", "EEXIST", "ENOTDIR", "EBUSY", "EACCES", "EPERM", "EROFS"], dir);
  }

  /** Runs two tasks to their end, side by side if that needs no blocking, and gives the result of the first. */
  *both<Result>(first: Task<Result>, second: Task<unknown>): Task<Result> {
    if (!this.blocking) return (yield* together([first, second]))[0] as Result;
    const result = yield* first;
    yield* second;
    return result;
  }

  /** Works through `items`, a few at a time if that can be done without blocking. */
  *forEach<Item>(items: Iterable<Item>, visit: (item: Item) => Task<unknown>): Task<void> {
    const pending = items[Symbol.iterator]();
    function* work(): Task<void> {
      for (let next = pending.next(); !next.done; next = pending.next()) yield* visit(next.value);
    }
    if (this.blocking) return yield* work();
    yield* together(Array.from({ length: SCAN_WIDTH }, work));
  }

  private *open<Result>(
    path: string,
    flags: string | number,
    use: (fd: number) => Task<Result>,
  ): Task<Result | undefined> {
    const fd = yield* this.call<number>("open", ABSENT, path, flags, 0o600);
    if (fd === undefined) return undefined;
    try {
      return yield* use(fd);
    } finally {
      const closing = this.call("close", NONE, fd);
      // Each wait for the thread pool costs more than the call itself, and only a new file can fail to close.
      if (this.blocking || flags === "wx") yield* closing;
      else void run(quietly(closing));
    }
  }

  private *fill(fd: number, bytes: Buffer | undefined, usedAt: number | undefined): Task<true> {
    if (bytes) yield* this.write(fd, bytes);
    if (usedAt !== undefined) yield* this.call("futimes", UNALTERABLE, fd, usedAt / 1e6, usedAt / 1e6);
    return true;
  }

  private *streamNames(path: string, visit: (name: string) => void): Task<void> {
    const dir = yield* this.call<fs.Dir>("opendir", ABSENT, path, { bufferSize: NAMES_AT_ONCE });
    if (!dir) return;
    try {
      yield (async () => {
        for await (const { name } of dir) visit(name);
      })();
    } catch (cause) {
      if ((cause as NodeJS.ErrnoException).code !== "ENOENT") throw diskFailure(cause);
    }
  }

  private *whenNotBusy(call: FileOperation, ...paths: string[]): Task<boolean> {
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
  private *call<Result>(call: FileOperation, tolerated: string[], ...args: unknown[]): Task<Result | undefined> {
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

/** Lets every task end before a failure is thrown, so that none is still at work during the clean-up. */
function* together(tasks: Task<unknown>[]): Task<unknown[]> {
  const results = (yield Promise.allSettled(tasks.map(async (task) => run(task)))) as PromiseSettledResult<unknown>[];
  return results.map((result) => {
    if (result.status === "rejected") throw result.reason;
    return result.value;
  });
}

/** For cleaning up after a failure, which a second failure must not hide. Pruning gets what is left. */
export function* quietly(task: Task<unknown>): Task<void> {
  try {
    yield* task;
  } catch {
    // See above.
  }
}
