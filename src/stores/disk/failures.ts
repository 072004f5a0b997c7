import { CacheError, messageOf } from "../../base/errors.js";
import type { Task } from "../../base/task.js";

const REMEDIES: Record<string, string> = {
  ENOSPC: "The disk is full: free some space, or lower maxSize",
  EDQUOT: "The disk quota is used up: free some space, or lower maxSize",
  EROFS: "The file system is read-only: choose another dir",
  EMFILE: "This process has too many files open: raise its limit",
  ERR_ACCESS_DENIED: "Allow it with --allow-fs-read and --allow-fs-write",
  NotCapable: "Allow it with --allow-read and --allow-write",
};

export function codeOf(error: unknown): string | undefined {
  return ((error as CacheError | undefined)?.cause as NodeJS.ErrnoException | undefined)?.code;
}

export function diskFailure(cause: unknown): CacheError {
  const { code, name } = cause as NodeJS.ErrnoException;
  const remedy = REMEDIES[code ?? name] ?? "Check that dir is a directory that this user may write to";
  return new CacheError("STORE_FAILED", `The disk store failed: ${messageOf(cause)}. ${remedy}`, { cause });
}

export function keepsVanishing(dir: string): CacheError {
  return new CacheError("STORE_FAILED", `Something keeps removing ${dir}. Stop it, or choose another dir`);
}

/** For cleaning up after a failure, which a second failure must not hide. Pruning gets what is left. */
export function* quietly(task: Task<unknown>): Task<void> {
  try {
    yield* task;
  } catch {
    // See above.
  }
}
