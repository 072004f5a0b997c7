/*
 * Where things are in a cache directory. docs/formats.md has the whole format.
 *
 *   memostash-<id><extension>        an entry; <id> is a digest of its key, so any key is safe on any file system
 *   .memostash/<extension>/
 *     catalog                        what a prune has learned, for the first one of the next process
 *     journal/<number>               recent changes, for other processes to follow
 *     work/<id>.<nonce>.<role>.…     files being written, which a rename turns into entries
 *     tags/<tag digest>/<id>.<nonce> one empty file for each tag of each entry
 *     locks/<id>                     who is loading a key
 *     headers/<id>                   for an entry in the user's own format, all that is not its value
 *
 * Nothing is ever deleted unless its name has one of these forms.
 */
import { join, sep } from "node:path";
import { digestText } from "../../base/digest.js";

export const BOOKKEEPING = ".memostash";
export const DEFAULT_EXTENSION = ".cache";
export const ID_PATTERN = "[0-9a-f]{32}";
export const ID = new RegExp(`^${ID_PATTERN}$`);
const ENTRY_PREFIX = "memostash-";

export function isExtension(text: string): boolean {
  return /^(\.[\w-]+)+$/.test(text);
}

export function idOf(key: string): string {
  return digestText(key);
}

export class Layout {
  readonly bookkeeping: string;
  readonly journal: string;
  readonly work: string;
  readonly tags: string;
  readonly locks: string;
  readonly headers: string;
  readonly catalog: string;
  private readonly entryStart: string;

  /** Stores with different extensions can share a directory without seeing each other. */
  constructor(
    readonly dir: string,
    readonly extension: string,
  ) {
    this.entryStart = join(dir, ENTRY_PREFIX);
    this.bookkeeping = join(dir, BOOKKEEPING, extension.slice(1));
    this.journal = join(this.bookkeeping, "journal");
    this.work = join(this.bookkeeping, "work");
    this.tags = join(this.bookkeeping, "tags");
    this.locks = join(this.bookkeeping, "locks");
    this.headers = join(this.bookkeeping, "headers");
    this.catalog = join(this.bookkeeping, "catalog");
  }

  entry(id: string): string {
    return this.entryStart + id + this.extension;
  }

  /** The id in an entry's file name, or `undefined` if the file is not one of this store's entries. */
  idIn(name: string): string | undefined {
    if (!name.startsWith(ENTRY_PREFIX) || !name.endsWith(this.extension)) return undefined;
    const id = name.slice(ENTRY_PREFIX.length, -this.extension.length);
    return ID.test(id) ? id : undefined;
  }
}

/** `join`, for parts that need no tidying. */
export function inside(dir: string, name: string): string {
  return dir + sep + name;
}
