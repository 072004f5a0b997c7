// Where a function was handed to us, as far as the stack shows.

/** A place in a file, as it runs: source maps are not applied. */
export interface Frame {
  readonly file: string;
  readonly position: string;
}

export interface DefinitionSite {
  /** The program's own frames, innermost first. None, where the engine does not tell. */
  readonly frames: readonly Frame[];
  /** The rest of the stack, if `frames` ends in the top level of a module and so a loader comes next. */
  readonly loader: string | undefined;
  /** The same for all that is defined before the program next waits. */
  readonly run: object;
  /** As `performance.now()`. */
  readonly time: number;
}

/** Enough to get from a decorator's helper past a loader, to whoever asked for the module. */
const DEEPEST = 20;
/** Of Node.js, webpack, Turbopack, Vite and esbuild. */
const LOADER =
  /\._compile |ModuleJob|runIn\w+(?:Context|Module)|webpack[-_]r|(?:instantiate|run)Module|\b__(?:init|require) /;

const FRAME = /^(?:.*? \((?=\/|[\w-]+:)|async )?(.*):(\d+:\d+)\)?$/;

let run: object | undefined;

/** Where `entry`, which must be running, was called from. */
export function definitionSite(entry: (...args: never[]) => unknown): DefinitionSite {
  const lines = stackBelow(entry);
  const end = lines.findIndex((line) => LOADER.test(line) || /(?:^| |\()node:/.test(line));
  const frames = lines.slice(0, end < 0 ? undefined : end).flatMap((line) => {
    const [, file, position] = FRAME.exec(line) ?? [];
    return file ? { file, position: position! } : [];
  });
  // In development webpack evaluates each module under a name of its own, from a chunk that holds many.
  if (frames.at(-2)?.file.startsWith("webpack-internal:") && !frames.at(-1)!.file.startsWith("webpack")) frames.pop();
  if (!run) void Promise.resolve().then(() => (run = undefined));
  const loader = frames.length > 0 && LOADER.test(lines[end] ?? "") ? lines.slice(end).join("\n") : undefined;
  return { frames, loader, run: (run ??= {}), time: performance.now() };
}

/** Turbopack evaluates an edited module under the URL of its chunk, with the module's id. */
const HOT_UPDATE = /^file:\/\/(.*)\?id=%5B/;

export function isHotUpdate(file: string): boolean {
  return HOT_UPDATE.test(file);
}

/** What a file was called before a dev server reloaded it. Vite does that under a new query. */
export function beforeReloads(file: string): string {
  const [, chunk] = HOT_UPDATE.exec(file) ?? [];
  if (chunk === undefined) return file.replace(/[?&]t=\d+/, "");
  const path = decodeURIComponent(chunk);
  return /^\/\w:/.test(path) ? path.slice(1).replaceAll("/", "\\") : path;
}

function stackBelow(entry: (...args: never[]) => unknown): string[] {
  const { stackTraceLimit, prepareStackTrace } = Error;
  try {
    const holder: { stack?: string } = {};
    Error.stackTraceLimit = DEEPEST;
    Error.prepareStackTrace = (_, frames) => frames.map(String).join("\n");
    Error.captureStackTrace(holder, entry);
    return holder.stack!.split("\n");
  } catch {
    return [];
  } finally {
    // Unlike an assignment, this does not throw where the built-ins are frozen.
    Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
    Reflect.set(Error, "prepareStackTrace", prepareStackTrace);
  }
}
