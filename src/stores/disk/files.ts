// All that the disk store does to files, once it is open.
import type fs from "node:fs";
import { dirname } from "node:path";
import type { Task } from "../../base/task.js";
import { sleep } from "../../base/timers.js";
import { realSleep } from "../machine/clock.js";
import { codeOf, diskFailure, keepsVanishing, quietly } from "./failures.js";
import { FileCalls, type FileOperation } from "./file-calls.js";
import { timesAt } from "./file-times.js";
import { Gate } from "./gate.js";

/** Enough to keep the thread pool busy, and few enough for a low limit on descriptors. For the whole thread. */
const MOST_OPEN_FILES = 16;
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
const NO_BYTES = Buffer.alloc(0);
/** Of a file whose times or mode we may not set, and that is still worth having. */
const UNALTERABLE = ["ENOENT", "EPERM", "EACCES", "EROFS", "ENOSPC", "EDQUOT", "ENOTSUP", "ENOSYS", "EBUSY"];

const openFiles = new Gate(MOST_OPEN_FILES);

export class Files extends FileCalls {
  /** Runs `use` on an open file. Gives `undefined` if there is none. `use` must not open another. */
  withFile<Result>(path: string, flags: string | number, use: (fd: number) => Task<Result>): Task<Result | undefined> {
    return this.through(openFiles, this.open(path, flags, use));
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
    const fill = (fd: number): Task<void> => {
      opened = true;
      return this.write(fd, bytes ?? NO_BYTES);
    };
    for (let races = 0; races < MOST_DIRECTORY_RACES; races++) {
      try {
        yield* this.withFile(path, "wx", fill);
        if (opened && usedAt !== undefined) yield* this.touch(path, usedAt);
        if (opened) return true;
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

  /** Gives a file a second name. If that fails, `create` either works or says what is wrong. */
  *link(from: string, to: string): Task<"linked" | "exists" | "failed"> {
    try {
      yield* this.call("link", NONE, from, to);
      return "linked";
    } catch (error) {
      return codeOf(error) === "EEXIST" ? "exists" : "failed";
    }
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

  /**
   * Sets the time of last use, in microseconds. By path: Windows refuses it on a file opened for reading, and the
   * permission model of Node.js on any open file.
   */
  *touch(path: string, moment: number): Task<void> {
    yield* this.call("utimes", UNALTERABLE, path, ...timesAt(moment));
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
      // Only a new file can fail to close.
      if (this.blocking || flags === "wx") yield* closing;
      else this.unawaited(closing);
    }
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
        else yield realSleep(pause);
      }
    }
  }
}
