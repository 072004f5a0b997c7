/*
 * A lock is a file that names the thread which is loading a key. It spares work: no invalidation depends on it.
 *
 * A waiter asks the operating system whether the holder still runs, so a holder that is busy in synchronous code
 * keeps its lock and a killed one loses it at once. Where it cannot tell, as from another container or without
 * /proc, the holder's heartbeat decides.
 */
import type { Task } from "../../base/task.js";
import { realNow } from "../machine/clock.js";
import { SILENCE } from "../machine/intervals.js";
import { livenessOf, OWNER_PATTERN, thisOwner } from "../machine/owner.js";
import type { Files } from "./files.js";
import { describeHolder, type HeldLock, type HeldLocks } from "./held-locks.js";
import { ID_PATTERN, inside, type Layout } from "./layout.js";

/**
 * For a file that names nobody, since it is written just after it is made: a latch, a lock of an earlier release, or
 * one on a file system without hard links.
 */
const TIME_TO_WRITE = 250;
const HOLDER = new RegExp(`^(${OWNER_PATTERN}) `);
/**
 * A latch is a file beside a lock, which lets one waiter at a time remove that lock when its holder is dead. Processes
 * of earlier releases share the directory, and know it by this suffix.
 */
export const LATCH_SUFFIX = ".guard";
/** Of a lock or a latch. */
const NAME = new RegExp(`^${ID_PATTERN}(\\${LATCH_SUFFIX})?$`);

export class DiskLocks {
  constructor(
    private readonly files: Files,
    private readonly layout: Layout,
    private readonly held: HeldLocks,
  ) {}

  /** "ours" if this very thread holds it, which must never wait for itself. */
  *acquire(id: string, key: string): Task<HeldLock | "ours" | "taken"> {
    const path = inside(this.layout.locks, id);
    for (let tries = 0; tries < 2; tries++) {
      const lock = yield* this.held.take(this.files, path, key);
      if (lock) return lock;
      const holder = yield* this.contentOf(path);
      if (holder !== undefined && !(yield* this.removeIfAbandoned(path, holder)))
        return isOurs(holder) ? "ours" : "taken";
    }
    return "taken";
  }

  release(lock: HeldLock): Task<void> {
    return this.held.release(this.files, lock);
  }

  *isHeldElsewhere(id: string): Task<boolean> {
    const path = inside(this.layout.locks, id);
    const holder = (yield* this.files.stat(path)) && (yield* this.contentOf(path));
    return holder !== undefined && !isOurs(holder);
  }

  *break(id: string): Task<void> {
    const path = inside(this.layout.locks, id);
    // There seldom is one, and looking costs far less than the error of a failed removal.
    if (yield* this.files.stat(path)) yield* this.files.remove(path);
  }

  *breakPrefixed(prefix: string): Task<void> {
    const quotedPrefix = ` ${JSON.stringify(prefix).slice(0, -1)}`;
    for (const path of yield* this.paths()) {
      const holder = (yield* this.contentOf(path)) ?? "";
      if (prefix === "" || holder.startsWith(quotedPrefix, holder.indexOf(' "'))) yield* this.files.remove(path);
    }
  }

  *removeAbandoned(): Task<void> {
    for (const path of yield* this.paths()) {
      const holder = yield* this.contentOf(path);
      if (holder === undefined) continue;
      if (!path.endsWith(LATCH_SUFFIX)) yield* this.removeIfAbandoned(path, holder);
      else if (yield* this.isAbandoned(path, holder)) yield* this.files.remove(path);
    }
  }

  private *paths(): Task<string[]> {
    const { locks } = this.layout;
    return (yield* this.files.list(locks)).filter((name) => NAME.test(name)).map((name) => inside(locks, name));
  }

  private *contentOf(path: string): Task<string | undefined> {
    return (yield* this.files.readFile(path))?.toString();
  }

  private *isAbandoned(path: string, holder: string): Task<boolean> {
    const owner = HOLDER.exec(holder)?.[1];
    const liveness = owner === undefined ? "unknown" : yield* livenessOf(this.files, owner);
    if (liveness !== "unknown") return liveness === "dead";
    const stats = yield* this.files.stat(path);
    // A beat from the future, by another machine's clock, must not keep a dead holder's lock until then.
    return stats !== undefined && Math.abs(realNow() - stats.mtimeMs) > (owner === undefined ? TIME_TO_WRITE : SILENCE);
  }

  /** Without the latch, a second waiter could remove the lock that the first has just taken. */
  private *removeIfAbandoned(path: string, holder: string): Task<boolean> {
    if (!(yield* this.isAbandoned(path, holder))) return false;
    const latch = path + LATCH_SUFFIX;
    if (!(yield* this.files.create(latch, Buffer.from(describeHolder(""))))) {
      const latchHolder = yield* this.contentOf(latch);
      if (latchHolder !== undefined && (yield* this.isAbandoned(latch, latchHolder))) yield* this.files.remove(latch);
      return false;
    }
    try {
      if ((yield* this.contentOf(path)) === holder) yield* this.files.remove(path);
      return true;
    } finally {
      yield* this.files.remove(latch);
    }
  }
}

function isOurs(holder: string): boolean {
  return holder.startsWith(`${thisOwner()} `);
}
