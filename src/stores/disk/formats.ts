// How an entry becomes files: in our format, one frame; in the user's, their file and a frame beside it.
import { crc32 } from "node:zlib";
import { CacheError } from "../../base/errors.js";
import { ignore, isThenable, wait, type Task } from "../../base/task.js";
import { readFrame, writeFrame, type Unreadable } from "../../codec/frame.js";
import type { ValueCodec } from "../../codec/value-codec.js";
import type { EntryHeader } from "../contract/entry-header.js";
import { nextMoment } from "../machine/clock.js";
import type { Files } from "./files.js";
import { Gate } from "./gate.js";
import { inside, type Layout } from "./layout.js";

export interface FileHeader extends EntryHeader {
  /** Tells this write from every other of the same key. */
  readonly nonce: string;
  /** When it reached this directory, in milliseconds. For a copy from another layer, later than `writtenAt`. */
  readonly storedAt: number;
  /** The same in microseconds, and different for every write. The time of last use is the file's own. */
  readonly moment: number;
  /** Describes the user's file, if that holds the value. */
  readonly file?: { readonly size: number; readonly crc: number };
}

/** Files that have been written, and where they go. The last rename completes the entry. */
export interface FileDraft {
  readonly size: number;
  readonly moves: readonly (readonly [from: string, to: string])[];
}

export interface Found {
  readonly header: FileHeader;
  /** `undefined` if the entry was replaced or removed in the meantime. */
  decode(): Task<{ value: unknown } | undefined>;
}

/** Names a file to write. An invalidation may remove it at any moment, unless it is `sheltered`. */
export type WorkPath = (suffix: string, sheltered?: boolean) => string;

export interface Format {
  /** Does all that can be done with the value before any file is touched, and returns the rest of the work. */
  prepare(id: string, header: FileHeader, value: unknown): (workPath: WorkPath) => Task<FileDraft | "lost">;
  /** "mismatched" is a file and a header that do not belong together, as between the two renames of a write. */
  read(id: string, touch: boolean): Task<Found | Unreadable | "mismatched" | undefined>;
}

/** Calls of `readFn` and `writeFn` under way in one store, each of which is likely to hold a file open. */
const MOST_USER_CALLS = 8;

function readAndTouch(files: Files, path: string, touch: boolean): Task<Buffer | undefined> {
  // Before the wait for the file, so that async reads rank in the order of their calls.
  const moment = nextMoment();
  if (!touch) return files.readFile(path);
  return files.withFile(path, "r", (fd) => files.both(files.readRest(fd, 0), files.touch(path, moment)));
}

export class OurFormat implements Format {
  constructor(
    private readonly files: Files,
    private readonly layout: Layout,
    private readonly codec: ValueCodec,
  ) {}

  prepare(id: string, header: FileHeader, value: unknown): ReturnType<Format["prepare"]> {
    const { files, layout } = this;
    const frame = writeFrame(header, this.codec.encode(value));
    return function* (workPath) {
      const path = workPath(".tmp");
      yield* files.create(path, frame, header.moment);
      return { size: frame.length, moves: [[path, layout.entry(id)]] };
    };
  }

  *read(id: string, touch: boolean): Task<Found | Unreadable | undefined> {
    const bytes = yield* readAndTouch(this.files, this.layout.entry(id), touch);
    const frame = bytes && readFrame<FileHeader>(bytes);
    if (typeof frame !== "object") return frame;
    return { header: frame.header, decode: () => wait({ value: this.codec.decode(frame.body) }) };
  }
}

export interface UserFunctions {
  readonly readFn: (path: string) => unknown;
  readonly writeFn: (value: unknown, path: string) => unknown;
}

export class UserFormat implements Format {
  private readonly userCalls = new Gate(MOST_USER_CALLS);

  constructor(
    private readonly files: Files,
    private readonly layout: Layout,
    private readonly functions: UserFunctions,
  ) {}

  prepare(id: string, header: FileHeader, value: unknown): ReturnType<Format["prepare"]> {
    return (workPath) => this.write(id, header, value, workPath);
  }

  *read(id: string, touch: boolean): ReturnType<Format["read"]> {
    const { files, layout } = this;
    const frameBytes = yield* files.readFile(inside(layout.headers, id));
    const frame = frameBytes && readFrame<FileHeader>(frameBytes);
    if (typeof frame !== "object") return frame;
    const { header } = frame;
    const path = layout.entry(id);
    const before = yield* files.stat(path);
    const bytes = yield* readAndTouch(files, path, touch);
    if (!before || !bytes || bytes.length !== header.file?.size || crc32(bytes) !== header.file.crc)
      return "mismatched";
    // Inode numbers are reused at once, so they alone do not show that nothing was replaced.
    function* isUnchanged(): Task<boolean> {
      if ((yield* files.stat(path))?.ino !== before!.ino) return false;
      return (yield* files.readFile(inside(layout.headers, id)))?.equals(frameBytes!) === true;
    }
    return { header, decode: () => this.decode(path, isUnchanged) };
  }

  private *write(id: string, header: FileHeader, value: unknown, workPath: WorkPath): Task<FileDraft | "lost"> {
    const { files, layout } = this;
    // If it were removed between two steps of writeFn, the second could make it anew, with half a value.
    const sheltered = workPath(layout.extension, true);
    yield* files.makeDirectory(layout.work);
    yield* files.makeDirectory(layout.headers);
    const write = this.callUser("writeFn", () => this.functions.writeFn(value, sheltered));
    yield* files.through(this.userCalls, write);
    const bytes = yield* files.readFile(sheltered);
    if (!bytes) {
      throw new CacheError(
        "STORE_FAILED",
        "writeFn left no file. It must write to the path that it is given before it returns",
      );
    }
    yield* files.makePrivate(sheltered);
    yield* files.touch(sheltered, header.moment);
    const path = workPath(layout.extension);
    if (path !== sheltered && !(yield* files.rename(sheltered, path))) return "lost";
    const headerPath = workPath(".head.tmp");
    const frame = writeFrame({ ...header, file: { size: bytes.length, crc: crc32(bytes) } }, Buffer.alloc(0));
    yield* files.create(headerPath, frame);
    return {
      size: bytes.length + frame.length,
      moves: [
        [headerPath, inside(layout.headers, id)],
        [path, layout.entry(id)],
      ],
    };
  }

  /** `readFn` opens the file anew, so what it read counts only if that is still the file which we checked. */
  private *decode(path: string, isUnchanged: () => Task<boolean>): Task<{ value: unknown } | undefined> {
    let value: unknown;
    try {
      const read = this.callUser("readFn", () => this.functions.readFn(path));
      value = yield* this.files.through(this.userCalls, read);
    } catch (error) {
      if (yield* isUnchanged()) throw error;
      return undefined;
    }
    return (yield* isUnchanged()) ? { value } : undefined;
  }

  private *callUser(name: string, call: () => unknown): Task<unknown> {
    const result = call();
    if (!isThenable(result)) return result;
    if (!this.files.blocking) return yield result;
    result.then(undefined, ignore);
    throw new CacheError(
      "ASYNC_STORE",
      `${name} returned a promise, which a sync call cannot wait for. Use the store's .async`,
    );
  }
}
