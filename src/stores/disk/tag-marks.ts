/*
 * An entry with tags is live only while each tag's directory holds a mark with the entry's id and nonce. So an
 * invalidation lists one directory and removes its marks, and any crash or race leaves a miss, never a survivor.
 */
import { digestText } from "../../base/digest.js";
import type { Task } from "../../base/task.js";
import type { Files } from "./files.js";
import { ID, ID_PATTERN, inside, type Layout } from "./layout.js";
import { NONCE_PATTERN } from "./owner.js";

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

export class TagMarks {
  constructor(
    private readonly files: Files,
    private readonly layout: Layout,
  ) {}

  *add(id: string, { nonce, tags = [] }: Tagged): Task<void> {
    for (const tag of tags) yield* this.files.create(inside(this.directoryOf(tag), `${id}.${nonce}`));
  }

  *areIntact(id: string, { nonce, tags = [] }: Tagged): Task<boolean> {
    for (const tag of tags)
      if (!(yield* this.files.stat(inside(this.directoryOf(tag), `${id}.${nonce}`)))) return false;
    return true;
  }

  *remove(id: string, { nonce, tags = [] }: Tagged): Task<void> {
    for (const directory of tags.map((tag) => this.directoryOf(tag))) {
      yield* this.files.remove(inside(directory, `${id}.${nonce}`));
      yield* this.files.removeIfEmpty(directory);
    }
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
}
