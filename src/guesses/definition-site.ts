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
}

/** Enough to get from a decorator's helper past a loader, to whoever asked for the module. */
const DEEPEST = 20;
/** Of Node.js, webpack, Turbopack, Vite and esbuild. */
const LOADER =
  /\._compile |ModuleJob|runIn\w+(?:Context|Module)|webpack[-_]r|(?:instantiate|run)Module|\b__(?:init|require) /;

/** Where `entry`, which must be running, was called from. */
export function definitionSite(entry: (...args: never[]) => unknown): DefinitionSite {
  const frames: Frame[] = [];
  const lines = stackBelow(entry);
  for (const [depth, line] of lines.entries()) {
    if (LOADER.test(line)) return { frames, loader: lines.slice(depth).join() };
    const [, file, position] = /^(?:.*? \(|async )?(.*):(\d+:\d+)\)?$/.exec(line) ?? [];
    if (file?.startsWith("node:")) break;
    if (file) frames.push({ file, position: position! });
  }
  return { frames, loader: undefined };
}

function stackBelow(entry: (...args: never[]) => unknown): string[] {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- It is only put back.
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
