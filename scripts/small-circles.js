// An ESLint rule against tangles. Files that import each other in a circle can only be understood together.
import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import ts from "typescript";

const LARGEST_CIRCLE = 5;

/** By path. An editor keeps ESLint running, so each is read again when it has changed. */
const parsed = new Map();

/** The files that `file` imports or exports from. Imports of types count, since a reader has to follow those too. */
function importsOf(file) {
  if (!existsSync(file)) return [];
  const modified = statSync(file).mtimeMs;
  if (parsed.get(file)?.modified !== modified) {
    const names = ts.preProcessFile(readFileSync(file, "utf8")).importedFiles.map(({ fileName }) => fileName);
    const own = names.filter((name) => name.startsWith("."));
    parsed.set(file, { modified, imports: own.map((name) => resolve(dirname(file), name.replace(/\.js$/, ".ts"))) });
  }
  return parsed.get(file).imports;
}

/** All the files that `start` leads to and that lead back to it, itself included. Empty if it is in no circle. */
function circleOf(start) {
  const graph = new Map([[start, importsOf(start)]]);
  for (const imports of graph.values())
    for (const file of imports) if (!graph.has(file)) graph.set(file, importsOf(file));
  const importersOf = (file) => [...graph.keys()].filter((other) => graph.get(other).includes(file));
  const circle = new Set(importersOf(start));
  for (const file of circle) for (const importer of importersOf(file)) circle.add(importer);
  return [...circle];
}

export const smallCircles = {
  meta: { type: "problem", schema: [] },
  create: (context) => ({
    Program(node) {
      const circle = circleOf(context.filename).map((file) => relative(context.cwd, file));
      if (circle.length <= LARGEST_CIRCLE) return;
      const message =
        `${circle.length} files import each other in a circle, and at most ${LARGEST_CIRCLE} may: ${circle.sort().join(", ")}. ` +
        `Move what they share into a file of its own, or let one of them declare the little that it needs of another.`;
      context.report({ node, message });
    },
  }),
};
