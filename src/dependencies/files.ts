import { CacheError, mustBe } from "../base/errors.js";
import type { Callable } from "../base/options.js";
import { builtin } from "../base/platform.js";
import { after, type MaybePromise } from "../base/task.js";
import { sleep } from "../base/timers.js";
import type { Call } from "../core/extend.js";
import { userSourceOf } from "../keys/source.js";
import type { Dependency } from "../options/depends-on.js";
import { isObject } from "../values/kinds.js";
import { dependencyFrom, type Probe } from "./check.js";
import { lastChangeTo, realNow, signatureOf, stateOf, statOf, TICK } from "./file-states.js";

type Paths = string | URL | Iterable<string | URL>;

/** Each costs a hit a `stat`, and the entry about 150 bytes. */
const MOST_FILES = 10_000;
/** In milliseconds. While files as young as this turn up, more are to be expected. */
const YOUNG = 1000;

const realSetTimeout = setTimeout;

/** A path under the working directory is relative to it, so that the entry fits a checkout in another place. */
type NotedFile = readonly [path: string, digest: string, signature: string];

interface FileStates {
  readonly listed: readonly NotedFile[];
  /** Present if some of the paths were absolute. */
  readonly cwd?: string;
}

/** What a run began with. Only `listed` is stored. */
interface RunStart {
  readonly listed: NotedFile[];
  readonly signatures: string;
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
class GivenFiles implements Probe<readonly NotedFile[], RunStart> {
  constructor(private readonly paths: readonly string[]) {}

  snapshot(): RunStart {
    return { signatures: this.signatures(), listed: this.paths.map(listedOf) };
  }

  /** A file that was edited and put back has the content that it had, but the function may have read the edit. */
  complete({ listed, signatures }: RunStart): NotedFile[] | undefined {
    return signatures === this.signatures() ? listed : undefined;
  }

  changedSoFar(snapshot: RunStart): boolean {
    return !this.complete(snapshot) || this.changed(snapshot.listed) !== undefined;
  }

  /** By this process's own paths, wherever they lead. */
  changed(listed: readonly NotedFile[]): string | undefined {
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
class FoundFiles implements Probe<FileStates, number> {
  private expectsYoungFiles = true;

  constructor(private readonly find: Callable) {}

  /** Gives the time at which the run begins. */
  snapshot({ waits }: Call): MaybePromise<number> {
    if (!this.expectsYoungFiles) return realNow();
    const tick = TICK + 2;
    return after(waits ? new Promise<void>((resolve) => realSetTimeout(resolve, tick)) : sleep(tick, true), realNow);
  }

  complete(startedAt: number, result: unknown, call: Call): FileStates | undefined {
    const found = this.find(result, ...(call.argumentsAsCalled() ?? call.args));
    const paths = checkPaths(found, "The result of files' callback");
    const listed = paths.map(listedOf);
    const latest = lastChangeTo(paths.map((path) => absolute(path)));
    this.expectsYoungFiles = latest > startedAt - YOUNG;
    if (latest >= startedAt) return undefined;
    return paths.some((path) => builtin("path")!.isAbsolute(path)) ? { listed, cwd: workingDirectory() } : { listed };
  }

  changedSoFar(): boolean {
    return false;
  }

  changed({ listed, cwd }: FileStates): string | undefined {
    // An absolute path may be meant as it is, so it is also looked at where it led, if that place is still there.
    const original = cwd !== undefined && cwd !== workingDirectory() && statOf(cwd) ? cwd : undefined;
    const edited = listed.find(
      (file) => differs(absolute(file[0]), file) || (original && differs(absolute(file[0], original), file)),
    );
    this.expectsYoungFiles ||= edited !== undefined;
    return edited && `The file ${edited[0]}`;
  }
}

function listedOf(path: string): NotedFile {
  const { digest, signature } = stateOf(absolute(path), statOf(path));
  return [portable(path), digest, signature];
}

function differs(path: string, [, digest, signature]: NotedFile): boolean {
  return stateOf(path, statOf(path), { digest, signature }).digest !== digest;
}

function absolute(path: string, cwd = workingDirectory()): string {
  return builtin("path")!.resolve(cwd, path);
}

function portable(path: string): string {
  const { relative, isAbsolute } = builtin("path")!;
  if (!isAbsolute(path)) return path;
  const inside = relative(workingDirectory(), path) || ".";
  return inside.startsWith("..") || isAbsolute(inside) ? path : inside;
}

function checkPaths(paths: unknown, name: string): string[] {
  const list = isObject(paths) && Symbol.iterator in paths ? [...(paths as Iterable<unknown>)] : [paths];
  const checked = list.map((path) => {
    const isUrl = path instanceof URL || (typeof path === "string" && path.startsWith("file://"));
    if (isUrl) return builtin("url")!.fileURLToPath(path);
    if (typeof path !== "string" || path === "") {
      throw mustBe(name, "a path, or an array of paths", path, "INVALID_ARGUMENT");
    }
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

/** Next.js warns of `process.cwd()` in any module that an edge route imports. */
function workingDirectory(): string {
  return builtin("path")!.resolve();
}
