/*
 * An entry with tags is live only while each tag's directory holds a mark with the entry's id and nonce. So an
 * invalidation lists one directory and removes its marks, and any crash or race leaves a miss, never a survivor.
 */
import { dirname } from "node:path";
import { digestText } from "../../base/digest.js";
import type { Task } from "../../base/task.js";
import { NONCE_PATTERN } from "../machine/owner.js";
import type { Files } from "./files.js";
import { ID, ID_PATTERN, inside, type Layout } from "./layout.js";

export interface Mark {
  readonly path: string;
  readonly id: string;
  readonly nonce: string;
}

interface Tagged {
  readonly nonce: string;
  readonly tags?: readonly string[];
}

const NAME = new RegExp(`^(${ID_PATTERN})\\.(${NONCE_PATTERN})$`);
/** A file that keeps a tag's directory in being while it has no marks. */
const PIN = "pinned";

export class TagMarks {
  constructor(
    private readonly files: Files,
    private readonly layout: Layout,
  ) {}

  /** The first mark is a new file. The others are links to it if they can be, which take less time and no inode. */
  *add(id: string, tagged: Tagged): Task<void> {
    const { files } = this;
    const [first, ...others] = this.pathsOf(id, tagged);
    if (first === undefined) return;
    yield* files.create(first);
    yield* files.forEach(others, function* (path) {
      if ((yield* files.link(first, path)) !== "failed") return;
      yield* files.makeDirectory(dirname(path));
      if ((yield* files.link(first, path)) === "failed") yield* files.create(path);
    });
  }

  *areIntact(id: string, tagged: Tagged): Task<boolean> {
    const { files } = this;
    let intact = true;
    yield* files.forEach(this.pathsOf(id, tagged), function* (path) {
      if (intact && !(yield* files.stat(path))) intact = false;
    });
    return intact;
  }

  remove(id: string, tagged: Tagged): Task<void> {
    const { files } = this;
    return files.forEach(this.pathsOf(id, tagged), function* (path) {
      yield* files.remove(path);
      yield* files.removeIfEmpty(dirname(path));
    });
  }

  *pin(tag: string): Task<void> {
    const path = inside(this.directoryOf(tag), PIN);
    if (!(yield* this.files.stat(path))) yield* this.files.create(path);
  }

  *unpinAll(): Task<void> {
    for (const directory of yield* this.directories()) {
      yield* this.files.remove(inside(directory, PIN));
      yield* this.files.removeIfEmpty(directory);
    }
  }

  /** False only if the tag is not pinned and no entry has it. */
  *isKnown(tag: string): Task<boolean> {
    return (yield* this.files.stat(this.directoryOf(tag))) !== undefined;
  }

  directoryOf(tag: string): string {
    return inside(this.layout.tags, digestText(tag));
  }

  *directories(): Task<string[]> {
    const { tags } = this.layout;
    const directories: string[] = [];
    yield* this.files.eachName(tags, (name) => void (ID.test(name) && directories.push(inside(tags, name))));
    return directories;
  }

  /** Those that are `wanted`, which is asked as they are listed, so that no long list is gone through at once. */
  *marksIn(directory: string, wanted: (mark: Mark) => boolean = () => true): Task<Mark[]> {
    const marks: Mark[] = [];
    yield* this.files.eachName(directory, (name) => {
      const [, id, nonce] = NAME.exec(name) ?? [];
      const mark = id && { path: inside(directory, name), id, nonce: nonce! };
      if (mark && wanted(mark)) marks.push(mark);
    });
    return marks;
  }

  private pathsOf(id: string, { nonce, tags = [] }: Tagged): string[] {
    return tags.map((tag) => inside(this.directoryOf(tag), `${id}.${nonce}`));
  }
}
