import { CacheError, messageOf } from "../../base/errors.js";

// Each driver has its own codes for errors, and all pass on SQLite's words.
const BUSY = /database (table |schema )?is locked|locking protocol/;
const DAMAGED = /malformed|file is not a database/;
const FULL = /disk is full|ENOSPC|EDQUOT/;

const REMEDIES: readonly (readonly [RegExp, string])[] = [
  [BUSY, "Another connection has kept it locked: end that transaction, or raise busyTimeout"],
  [DAMAGED, "It is damaged or not a database, and was left as it is. Choose another path, or delete it to start anew"],
  [FULL, "Free some space, or lower maxSize"],
  [/too big/, "SQLite takes no value over 1 GB: store it in parts"],
  [/within a transaction/, "Give the store a connection that nothing else uses"],
];

const wordsOf = (error: unknown): string => (error instanceof CacheError && error.cause ? messageOf(error.cause) : "");

/** For what a driver threw. The others are for the errors made of that. */
export const saysBusy = (cause: unknown): boolean => BUSY.test(messageOf(cause));
export const isBusy = (error: unknown): boolean => BUSY.test(wordsOf(error));
export const isDamage = (error: unknown): boolean => DAMAGED.test(wordsOf(error));
export const isFull = (error: unknown): boolean => FULL.test(wordsOf(error));

/** What SQLite or the file system threw about the database called `name`, with its remedy. */
export function sqliteFailure(name: string, cause: unknown): CacheError {
  if (cause instanceof CacheError) return cause;
  const words = messageOf(cause);
  const remedy =
    REMEDIES.find(([pattern]) => pattern.test(words))?.[1] ??
    "Check that it is a file, and that this user may write to it and to its directory";
  return new CacheError("STORE_FAILED", `The SQLite store cannot use ${name}: ${words}. ${remedy}`, { cause });
}

/** For a database that SQLite could write to, and we must not. */
export function refusal(name: string, reason: string, remedy: string): CacheError {
  return new CacheError("STORE_FAILED", `The SQLite store cannot use ${name}: ${reason}. ${remedy}`);
}
