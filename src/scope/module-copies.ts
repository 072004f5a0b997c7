// Notices where a bundler has put one module into the process twice, so that each copy has results of its own.
import { sharedByCopies } from "../base/copies.js";
import { beforeReloads, type DefinitionSite } from "../guesses/definition-site.js";

/** The most distinct function sources that are remembered. */
const MOST_SOURCES = 2000;
/**
 * The most functions with one source that are tracked. Any more are closures from a factory, not a bundler's copies.
 */
const MOST_ALIKE = 6;

const timesSeen = new Map<string, number>();
/**
 * By a function's likeness (its name and source, with short identifiers blanked): the files that define such a
 * function, each with the `reach` that says where its results go.
 */
const modules = sharedByCopies("modules", () => new Map<string, Map<string, string>>());

/** Reading the stack takes longer than all the rest of `memoize`, so it is not done for each closure from a factory. */
export function isWorthLocating(source: string): boolean {
  const times = timesSeen.get(source) ?? 0;
  if (times >= MOST_ALIKE || timesSeen.size >= MOST_SOURCES) return false;
  timesSeen.set(source, times + 1);
  return true;
}

/**
 * Registers a function. Returns a function that finds the file of another copy, if there is one whose results an
 * invalidation through this copy would miss.
 */
export function findsOtherCopy(
  source: string,
  ownName: string,
  { frames, loader }: DefinitionSite,
  reach: string,
): (() => string | undefined) | undefined {
  // Identifiers of one or two characters are blanked, since a minifier picks them anew in each copy. Wrappers and
  // nameless one-liners are not tracked, since unrelated modules have identical ones.
  const likeness = `${ownName} ${source}`.replace(/(?<![\w$])[a-z_$][\w$]?(?![\w$])/gi, "_");
  if (!loader || /\(\.\.\.|\.apply\(/.test(source) || (ownName.length < 3 && likeness.length < 30)) return undefined;
  const file = beforeReloads(frames.at(-1)!.file);
  const copies = modules.get(likeness) ?? new Map<string, string>();
  if (modules.size < MOST_SOURCES && copies.size < MOST_ALIKE) modules.set(likeness, copies.set(file, reach));
  return () => [...copies].find(([otherFile, otherReach]) => otherFile !== file && otherReach !== reach)?.[0];
}
