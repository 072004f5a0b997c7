/*
 * The locks that one store holds, and their one heartbeat.
 *
 * A lock is written under a name that nobody waits for, and then given its own with a hard link, so it is never seen
 * empty. In a burst that first name is kept, and further locks of the same function are links to it: each takes one
 * call, and one touch is the heartbeat of them all.
 */
import { run, type Task } from "../../base/task.js";
import { realNow, setRealTimeout } from "../machine/clock.js";
import { HEARTBEAT } from "../machine/intervals.js";
import { newNonce, thisOwner } from "../machine/owner.js";
import { quietly } from "./failures.js";
import { Files } from "./files.js";
import { idOf, inside } from "./layout.js";

/** More lock files than this make a burst. */
const FEW = 8;
/** NTFS allows 1,023 names for a file. */
const MOST_LINKS = 1000;

/** A name that is ours for as long as it has this content. An invalidation may break it, and someone else take it. */
interface Named {
  readonly path: string;
  readonly content: string;
}

interface LockFile extends Named {
  /** The paths of the locks that are this file. */
  readonly locks: Set<string>;
  /** What the keys of those locks begin with, if there can be several. */
  readonly prefix: string | undefined;
}

export interface HeldLock {
  readonly path: string;
  readonly file: LockFile;
}

export class HeldLocks {
  private readonly held = new Set<LockFile>();
  private readonly byPrefix = new Map<string, LockFile>();
  /** The heartbeat tries these again, since nobody else would take a lock from a thread that still runs. */
  private readonly unremoved = new Set<Named>();
  private beating = false;

  constructor(private readonly dir: string) {}

  /** `undefined` if there is a lock at `path` already. */
  *take(files: Files, path: string, key: string): Task<HeldLock | undefined> {
    // It begins with every prefix by which a function's results are cleared.
    const prefix = key.slice(0, key.lastIndexOf(":") + 1);
    const file = this.byPrefix.get(prefix);
    if (file && file.locks.size < MOST_LINKS && !file.locks.has(path)) {
      file.locks.add(path);
      const linked = yield* files.link(file.path, path);
      if (linked === "linked") return { path, file };
      yield* this.forget(files, { path, file });
      if (linked === "exists") return undefined;
    }
    return yield* this.takeWithNewFile(files, path, key, file || this.held.size >= FEW ? prefix : undefined);
  }

  *release(files: Files, lock: HeldLock): Task<void> {
    try {
      yield* this.remove(files, { path: lock.path, content: lock.file.content });
    } finally {
      yield* this.forget(files, lock);
    }
  }

  private *takeWithNewFile(files: Files, path: string, key: string, prefix?: string): Task<HeldLock | undefined> {
    const content = describeHolder(prefix ?? key);
    const first = { path: inside(this.dir, idOf(content)), content };
    yield* files.create(first.path, Buffer.from(content));
    const linked = yield* files.link(first.path, path);
    const shared = linked === "linked" && prefix !== undefined;
    if (!shared) yield* this.removeFirstName(files, first);
    // Some file systems have no hard links.
    if (linked === "exists" || (linked === "failed" && !(yield* files.create(path, Buffer.from(content)))))
      return undefined;
    const file = { path: shared ? first.path : path, content, locks: new Set([path]), prefix };
    if (shared) this.byPrefix.set(prefix, file);
    this.held.add(file);
    this.keepBeating();
    return { path, file };
  }

  private *forget(files: Files, { path, file }: HeldLock): Task<void> {
    file.locks.delete(path);
    if (file.locks.size > 0) return;
    this.held.delete(file);
    if (file.path === path) return;
    if (this.byPrefix.get(file.prefix!) === file) this.byPrefix.delete(file.prefix!);
    yield* this.removeFirstName(files, file);
  }

  /** Nobody else takes that name, so it needs no look. */
  private removeFirstName(files: Files, named: Named): Task<void> {
    return quietly(this.remove(files, named, true));
  }

  private *remove(files: Files, named: Named, surelyOurs = false): Task<void> {
    try {
      if (surelyOurs || (yield* isOurs(files, named))) yield* files.remove(named.path);
      this.unremoved.delete(named);
    } catch (error) {
      this.unremoved.add(named);
      this.keepBeating();
      throw error;
    }
  }

  private keepBeating(): void {
    if (this.beating || this.held.size + this.unremoved.size === 0) return;
    this.beating = true;
    setRealTimeout(() => void run(this.beat()), HEARTBEAT).unref();
  }

  /** The next beat is timed from the end of this one, so beats do not pile up behind a slow disk. */
  private *beat(): Task<void> {
    const files = new Files(false);
    yield* files.forEach([...this.held], (file) => quietly(touchIfOurs(files, file)));
    yield* files.forEach([...this.unremoved], (named) => quietly(this.remove(files, named)));
    this.beating = false;
    this.keepBeating();
  }
}

function* isOurs(files: Files, { path, content }: Named): Task<boolean> {
  return (yield* files.readFile(path))?.toString() === content;
}

function* touchIfOurs(files: Files, named: Named): Task<void> {
  if (yield* isOurs(files, named)) yield* files.touch(named.path, realNow() * 1000);
}

export function describeHolder(key: string): string {
  return `${thisOwner()} ${newNonce()} ${JSON.stringify(key)}`;
}
