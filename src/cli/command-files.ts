// The file system as a command sees it. A dry run is the store's own code, run on files that only pretend to change.
import fs, { type Stats } from "node:fs";
import { basename, dirname } from "node:path";
import { CacheError } from "../base/errors.js";
import { attempt, ignore, wait, type Task } from "../base/task.js";
import { Files } from "../stores/disk/files.js";
import { inside, type Layout } from "../stores/disk/layout.js";
import { LATCH_SUFFIX } from "../stores/disk/locks.js";

/** Blocking, which is faster, since the process has nothing else to do. */
export class CommandFiles extends Files {
  /** The paths of the temporary files and locks that were removed. */
  readonly leftovers: string[] = [];

  constructor(protected readonly layout: Layout) {
    super(true);
  }

  override *remove(path: string): Task<boolean> {
    const removed = yield* this.unlink(path);
    const folder = dirname(path);
    // A latch is no leftover: this command made it a moment ago, to remove a dead holder's lock.
    const isLock = folder === this.layout.locks && !basename(path).endsWith(LATCH_SUFFIX);
    if (removed && (isLock || folder === this.layout.work)) this.leftovers.push(path);
    return removed;
  }

  /** A part of the journal that `sudo` left to root would make every write of the directory's owner fail. */
  override *create(path: string, bytes?: Buffer, usedAt?: number): Task<boolean> {
    if (process.geteuid?.() !== 0) return yield* super.create(path, bytes, usedAt);
    const made = [path];
    let parent: Stats | undefined;
    while (!(parent = yield* this.stat(dirname(made[0]!)))) made.unshift(dirname(made[0]!));
    const { uid, gid } = parent;
    const created = yield* super.create(path, bytes, usedAt);
    // Some file systems have no owners, or do not let root change them.
    if (created) for (const each of made) void attempt(() => fs.lchownSync(each, uid, gid), ignore);
    return created;
  }

  protected unlink(path: string): Task<boolean> {
    return super.remove(path);
  }
}

/** Changes nothing. What it has pretended to remove is gone from its view, so later steps decide as they would. */
export class DryFiles extends CommandFiles {
  private readonly gone = new Set<string>();

  override *withFile<Result>(
    path: string,
    flags: string | number,
    use: (fd: number) => Task<Result>,
  ): Task<Result | undefined> {
    if (flags !== "r") refuse();
    return this.gone.has(path) ? undefined : yield* super.withFile(path, flags, use);
  }

  override *stat(path: string): Task<Stats | undefined> {
    return this.gone.has(path) ? undefined : yield* super.stat(path);
  }

  override *list(dir: string): Task<string[]> {
    return (yield* super.list(dir)).filter((name) => !this.gone.has(inside(dir, name)));
  }

  /** Removing a dead holder's lock takes a latch. */
  override create(path: string): Task<boolean> {
    return dirname(path) === this.layout.locks ? wait(true) : refuse();
  }

  override removeIfEmpty(): Task<void> {
    return wait(undefined);
  }

  override makeDirectory = refuse;
  override rename = refuse;
  override touch = refuse;
  override makePrivate = refuse;

  protected override *unlink(path: string): Task<boolean> {
    const exists = (yield* this.stat(path)) !== undefined;
    if (exists) this.gone.add(path);
    return exists;
  }
}

function refuse(): never {
  throw new CacheError("UNSUPPORTED", "This command must change nothing, and was about to. Please report this bug");
}
