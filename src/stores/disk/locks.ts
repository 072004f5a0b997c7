/*
 * A lock is a file that names the thread which is loading a key. It spares work: no invalidation depends on it.
 *
 * A waiter asks the operating system whether the holder still runs, so a holder that is busy in synchronous code
 * keeps its lock and a killed one loses it at once. Where that cannot be asked, as from another container, the
 * holder's heartbeat decides.
 */
import { ignore, promised, run, type Task } from "../../base/task.js";
import { clearRealInterval, realNow, setRealInterval } from "./clock.js";
import { Files } from "./files.js";
import { ID_PATTERN, inside, type Layout } from "./layout.js";
import { livenessOf, newNonce, thisOwner } from "./owner.js";

const HEARTBEAT = 1000;
/** Three missed beats and some slack, which still hands over within five seconds. */
const SILENCE = 4000;
/** A lock, or the guard that lets one waiter at a time remove a dead holder's. */
const NAME = new RegExp(`^${ID_PATTERN}(\\.guard)?$`);

export interface HeldLock {
  readonly path: string;
  readonly content: string;
  readonly heartbeat: NodeJS.Timeout;
  released: boolean;
}

export class Locks {
  constructor(
    private readonly files: Files,
    private readonly layout: Layout,
  ) {}

  /** "ours" if this very thread holds it, which must never wait for itself. */
  *acquire(id: string, key: string): Task<HeldLock | "ours" | "taken"> {
    const path = inside(this.layout.locks, id);
    const content = describeHolder(key);
    for (let tries = 0; tries < 2; tries++) {
      if (yield* this.create(path, content)) {
        const background = new Locks(new Files(false), this.layout);
        const beat = (): void => void promised(() => run(background.beat(lock))).catch(ignore);
        const lock = { path, content, heartbeat: setRealInterval(beat, HEARTBEAT).unref(), released: false };
        return lock;
      }
      const holder = yield* this.contentOf(path);
      if (holder !== undefined && isOurs(holder)) return "ours";
      if (holder !== undefined && !(yield* this.removeIfAbandoned(path, holder))) break;
    }
    return "taken";
  }

  /** If this fails the heartbeat tries again, since nobody else would take a lock from a thread that still runs. */
  *release(lock: HeldLock): Task<void> {
    lock.released = true;
    // An invalidation may have broken it, and someone else taken it since.
    if ((yield* this.contentOf(lock.path)) === lock.content) yield* this.files.remove(lock.path);
    clearRealInterval(lock.heartbeat);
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
      if (!path.endsWith(".guard")) yield* this.removeIfAbandoned(path, holder);
      else if (yield* this.isAbandoned(path, holder)) yield* this.files.remove(path);
    }
  }

  private *paths(): Task<string[]> {
    const { locks } = this.layout;
    return (yield* this.files.list(locks)).filter((name) => NAME.test(name)).map((name) => inside(locks, name));
  }

  private create(path: string, content: string): Task<boolean> {
    return this.files.create(path, Buffer.from(content));
  }

  private *beat(lock: HeldLock): Task<void> {
    if (lock.released) yield* this.release(lock);
    else if ((yield* this.contentOf(lock.path)) === lock.content) yield* this.files.touch(lock.path, realNow() * 1000);
    else clearRealInterval(lock.heartbeat);
  }

  private *contentOf(path: string): Task<string | undefined> {
    return (yield* this.files.readFile(path))?.toString();
  }

  private *isAbandoned(path: string, holder: string): Task<boolean> {
    const liveness = yield* livenessOf(this.files, holder.split(" ")[0]!);
    if (liveness !== "unknown") return liveness === "dead";
    const stats = yield* this.files.stat(path);
    // A beat from the future, by another machine's clock, must not keep a dead holder's lock until then.
    return stats !== undefined && Math.abs(realNow() - stats.mtimeMs) > SILENCE;
  }

  /** Without the guard, a second waiter could remove the lock that the first has just taken. */
  private *removeIfAbandoned(path: string, holder: string): Task<boolean> {
    if (!(yield* this.isAbandoned(path, holder))) return false;
    const guard = `${path}.guard`;
    if (!(yield* this.create(guard, describeHolder("")))) {
      const guardHolder = yield* this.contentOf(guard);
      if (guardHolder !== undefined && (yield* this.isAbandoned(guard, guardHolder))) yield* this.files.remove(guard);
      return false;
    }
    try {
      if ((yield* this.contentOf(path)) === holder) yield* this.files.remove(path);
      return true;
    } finally {
      yield* this.files.remove(guard);
    }
  }
}

function isOurs(holder: string): boolean {
  return holder.startsWith(`${thisOwner()} `);
}

function describeHolder(key: string): string {
  return `${thisOwner()} ${newNonce()} ${JSON.stringify(key)}`;
}
