import type { Task } from "../../base/task.js";
import { realNow } from "../machine/clock.js";
import { livenessOf, NONCE_PATTERN, OWNER_PATTERN, thisOwner } from "../machine/owner.js";
import { quietly } from "./failures.js";
import type { Files } from "./files.js";
import { ID_PATTERN, inside, type Layout } from "./layout.js";

/** An invalidation removes the file of a "load", whose rename then fails. That of a "set" is left to land. */
export type Role = "load" | "set";

interface WorkFile {
  readonly path: string;
  readonly id: string;
  readonly nonce: string;
  readonly owner: string;
}

const NAME = new RegExp(`^(${ID_PATTERN})\\.(${NONCE_PATTERN})\\.(load|set)\\.(${OWNER_PATTERN})\\.`);

/** No write takes this many milliseconds. */
const LONGEST_WRITE = 10 * 60_000;

/** Files that are being written, and are not entries yet. */
export class WorkFiles {
  constructor(
    private readonly files: Files,
    private readonly layout: Layout,
  ) {}

  /** `suffix` lets a user's `writeFn` see the extension that it expects. */
  pathFor(id: string, nonce: string, role: Role, suffix: string): string {
    return inside(this.layout.work, `${id}.${nonce}.${role}.${thisOwner()}${suffix}`);
  }

  *list(): Task<WorkFile[]> {
    return (yield* this.files.list(this.layout.work)).flatMap((name) => {
      const [, id, nonce, , owner] = NAME.exec(name) ?? [];
      return id ? { path: inside(this.layout.work, name), id, nonce: nonce!, owner: owner! } : [];
    });
  }

  /** Stops the loads of entry `id`, or of all entries, that have passed their last look at the journal. */
  *cancelLoads(id?: string): Task<void> {
    const { files, layout } = this;
    for (const name of yield* files.list(layout.work)) {
      // Every change comes here, and mostly finds only the files of sets, which are not worth taking apart.
      const isLoad = name.includes(".load.") && NAME.exec(name)?.[3] === "load";
      if (isLoad && name.startsWith(id ?? "")) yield* files.remove(inside(layout.work, name));
    }
  }

  *removeAbandoned(): Task<void> {
    // One that cannot be removed is no reason to give up a prune.
    for (const file of yield* this.list()) yield* quietly(this.removeIfAbandoned(file));
  }

  private *removeIfAbandoned({ path, owner }: WorkFile): Task<void> {
    const { files } = this;
    if ((yield* livenessOf(files, owner)) !== "dead") {
      // Not mtime, which a writeFn that copies a file may carry over from the original.
      const stats = yield* files.stat(path);
      if (!stats || realNow() - stats.ctimeMs < LONGEST_WRITE) return;
    }
    yield* files.remove(path);
  }
}
