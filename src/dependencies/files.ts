import { CacheError, mustBe } from "../base/errors.js";
import { builtin } from "../base/platform.js";
import { after, type MaybePromise } from "../base/task.js";
import { sleep } from "../base/timers.js";
import { userSourceOf } from "../keys/source.js";
import type { Call } from "../memoize/call/call.js";
import type { Callable } from "../memoize/function/settings.js";
import type { Dependency } from "../memoize/policy/depends-on.js";
import { isObject } from "../values/kinds.js";
import { dependencyFrom, type Probe } from "./check.js";
import { changedBy, realNow, signatureOf, stateOf, statOf, TICK } from "./file-states.js";

type Paths = string | URL | Iterable<string | URL>;

/** Each costs a hit a `stat`, and the entry about 150 bytes. */
const MOST_FILES = 10_000;
/** In milliseconds. While files as young as this turn up, more are to be expected. */
const YOUNG = 1000;

const realSetTimeout = setTimeout;

/** A path under the working directory is relative to it, so that the entry fits a checkout in another place. */
type Listed = readonly [path: string, digest: string, signature: string];

interface Listing {
  readonly cwd: string;
  readonly files: readonly Listed[];
  /** Some paths were absolute, and may be meant as they are. */
  readonly absolute: boolean;
}

/**
 * A result is dropped when the content of one of these files differs, or it appears or vanishes, or when the listing of
 * a directory differs. Touching a file is no change. Relative paths start from the working directory.
 *
 * @example files((result, path) => [path, ...result.imports])
 */
export function files<Result = unknown, Args extends readonly unknown[] = readonly unknown[]>(
  paths: Paths | ((result: Result, ...args: Args) => Paths),
): Dependency<Result, Args> {
  if (!builtin("fs")) throw new CacheError("UNSUPPORTED", "files() needs node:fs, which this host lacks. Use value()");
  if (typeof paths === "function") {
    return dependencyFrom("files()", userSourceOf(paths), { probe: new FoundFiles(paths as Callable) });
  }
  const given = checkPaths(paths, "The argument of files");
  return dependencyFrom("files()", JSON.stringify(given.map(portable)), { probe: new GivenFiles(given) });
}

/** Files that are known before the function runs. */
class GivenFiles implements Probe<Listing & { readonly before?: string }> {
  constructor(private readonly paths: readonly string[]) {}

  snapshot(): Listing & { before: string } {
    return { before: this.signatures(), ...listingOf(this.paths) };
  }

  /** A file that was edited and put back has the content that it had, but the function may have read the edit. */
  complete({ before, ...listing }: Listing & { before?: string }): Listing | undefined {
    return before === this.signatures() ? listing : undefined;
  }

  /** By this process's own paths, wherever they lead. */
  changed({ files: listed }: Listing): string | undefined {
    const edited = this.paths.find((path, i) => differs(absolute(path), listed[i]!));
    return edited && `The file ${portable(edited)}`;
  }

  private signatures(): string {
    return this.paths.map((path) => signatureOf(statOf(path))).join(" ");
  }
}

/**
 * Files that are known only from the result, so only their times can tell whether they were changed during the run. One
 * that was written within a tick before it cannot be told from those. Where that is likely, the run waits for a tick.
 */
class FoundFiles implements Probe<Listing | number> {
  private expectsYoungFiles = true;

  constructor(private readonly find: Callable) {}

  /** Gives the time at which the run begins. */
  snapshot({ waits }: Call): MaybePromise<number> {
    if (!this.expectsYoungFiles) return realNow();
    const tick = TICK + 2;
    return after(waits ? new Promise<void>((resolve) => realSetTimeout(resolve, tick)) : sleep(tick, true), realNow);
  }

  complete(startedAt: Listing | number, result: unknown, call: Call): Listing | undefined {
    const found = this.find(result, ...(call.argumentsAsCalled() ?? call.args));
    const paths = checkPaths(found, "The result of files' callback");
    const listing = listingOf(paths);
    // A time in the future is from another machine's clock, and says nothing.
    const now = realNow();
    const times = paths.map((path) => lastChange(absolute(path), now));
    const latest = times.reduce((a, b) => Math.max(a, b), -Infinity);
    this.expectsYoungFiles = latest > (startedAt as number) - YOUNG;
    return latest < (startedAt as number) ? listing : undefined;
  }

  changed(state: Listing | number): string | undefined {
    const { cwd, files: listed, absolute: wasAbsolute } = state as Listing;
    const hasMoved = wasAbsolute && cwd !== process.cwd();
    const edited = listed.find((file) => {
      const original = hasMoved ? absolute(file[0], cwd) : undefined;
      return differs(absolute(file[0]), file) || (original && statOf(cwd) && differs(original, file));
    });
    this.expectsYoungFiles ||= edited !== undefined;
    return edited && `The file ${edited[0]}`;
  }
}

/** For a file that is not there, the time of its directory, from which it may have been removed. */
function lastChange(path: string, now: number): number {
  const stat = statOf(path);
  if (stat) return Number(stat.ctimeMs) > now + TICK ? -Infinity : changedBy(stat);
  const directory = builtin("path")!.dirname(path);
  return directory === path ? -Infinity : lastChange(directory, now);
}

function listingOf(paths: readonly string[]): Listing {
  const listed = paths.map((path): Listed => {
    const { digest, signature } = stateOf(absolute(path), statOf(path));
    return [portable(path), digest, signature];
  });
  return { cwd: process.cwd(), files: listed, absolute: paths.some((path) => builtin("path")!.isAbsolute(path)) };
}

function differs(path: string, [, digest, signature]: Listed): boolean {
  return stateOf(path, statOf(path), { digest, signature }).digest !== digest;
}

function absolute(path: string, cwd = process.cwd()): string {
  return builtin("path")!.resolve(cwd, path);
}

function portable(path: string): string {
  const { relative, isAbsolute } = builtin("path")!;
  if (!isAbsolute(path)) return path;
  const inside = relative(process.cwd(), path) || ".";
  return inside.startsWith("..") || isAbsolute(inside) ? path : inside;
}

function checkPaths(paths: unknown, name: string): string[] {
  const list = isObject(paths) && Symbol.iterator in paths ? [...(paths as Iterable<unknown>)] : [paths];
  const checked = list.map((path) => {
    const isUrl = path instanceof URL || (typeof path === "string" && path.startsWith("file://"));
    if (isUrl) return builtin("url")!.fileURLToPath(path);
    if (typeof path !== "string" || path === "")
      throw mustBe(name, "a path, or an array of paths", path, "INVALID_ARGUMENT");
    // It would be a file that is never there, and so never changes.
    if (path.includes("*") && !statOf(path)) {
      throw mustBe(name, "paths, and no pattern (list the matches, and their directory)", path, "INVALID_ARGUMENT");
    }
    return path;
  });
  const distinct = [...new Set(checked)];
  if (distinct.length <= MOST_FILES) return distinct;
  throw new CacheError(
    "TOO_MANY_DEPENDENCIES",
    `A result that depends on over ${MOST_FILES} files is not cached. Depend on a lock file or a manifest of them`,
  );
}
