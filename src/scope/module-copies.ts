// Notices where a bundler has put one module into the process twice, so that each copy has results of its own.
import { sharedByCopies } from "../base/copies.js";
import { beforeReloads, type DefinitionSite } from "../guesses/definition-site.js";

/** Of distinct sources, and of the functions with each. More of one source are closures from a factory, and no copies. */
const MOST_SOURCES = 2000;
const MOST_ALIKE = 6;

const timesSeen = new Map<string, number>();
/** For each function's likeness and each file that has it, where its results go. */
const modules = sharedByCopies("modules", () => new Map<string, Map<string, string>>());

/** Reading the stack takes longer than all the rest of `memoize`, so it is not done for each closure from a factory. */
export function isWorthLocating(source: string): boolean {
  const times = timesSeen.get(source) ?? 0;
  if (times >= MOST_ALIKE || timesSeen.size >= MOST_SOURCES) return false;
  timesSeen.set(source, times + 1);
  return true;
}

/** Gives a search for the file of another copy, whose results an invalidation through this one does not reach. */
export function findsOtherCopy(
  source: string,
  ownName: string,
  { frames, loader }: DefinitionSite,
  reach: string,
): (() => string | undefined) | undefined {
  // A minifier names things anew in each copy. A wrapper or a one-liner is found in modules that are not alike.
  const likeness = `${ownName} ${source}`.replace(/(?<![\w$])[a-z_$][\w$]?(?![\w$])/gi, "_");
  if (!loader || /\(\.\.\.|\.apply\(/.test(source) || (ownName.length < 3 && likeness.length < 30)) return undefined;
  const file = beforeReloads(frames.at(-1)!.file);
  const copies = modules.get(likeness) ?? new Map<string, string>();
  if (modules.size < MOST_SOURCES && copies.size < MOST_ALIKE) modules.set(likeness, copies.set(file, reach));
  return () => [...copies].find(([otherFile, otherReach]) => otherFile !== file && otherReach !== reach)?.[0];
}
