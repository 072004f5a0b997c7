/*
 * The calls of one function mostly have arguments of one shape: the same literals, with the same names in the same
 * order, around other primitives. Their paths differ only where those primitives stand. So the path of one call can be
 * filled in for the next, which spares it the sorting, the search for cycles and the growing list.
 *
 * The places are found by flattening a copy that has a mark for each primitive, so nothing here knows the encoding.
 */
import type { Path, Token } from "../paths/path.js";
import { areTokens, flatten } from "./flatten.js";
import type { Reading } from "./reading.js";
import { isToken } from "./token-list.js";

/** A call that fits none of them is held against each, mostly for just a name or two. */
const MOST_SHAPES = 4;
/** Of one shape. A larger argument is data rather than a query, and seldom the same twice. */
const MOST_PARTS = 100;
/** A shape is learned at one in so many calls that fit none, which bounds the cost where shapes never repeat. */
const MISFITS_PER_SHAPE = 32;
/** With a number after it. Were it also a name in the arguments, that shape would not be learned. */
const MARK = "\0";

/** A literal, or the position of a primitive in the path. */
type Part = Literal | number;

interface Literal {
  /** Its keys, in its own order. */
  readonly names: readonly string[];
  readonly parts: Part[];
  readonly isArray: boolean;
}

interface Shape {
  readonly parts: readonly Part[];
  readonly path: readonly Token[];
}

export class ArgumentShapes {
  private readonly shapes: Shape[] = [];
  private misfits = 0;

  constructor(private readonly reading: Reading) {}

  /** Gives what `flatten` does, or nothing if `args` have no known shape. Those that have one hold no signal. */
  pathOf(args: readonly unknown[]): Path {
    if (areTokens(args)) return flatten(args, this.reading);
    // A definition may claim a literal for what it holds.
    if (this.reading.definitions !== undefined) return undefined;
    for (const shape of this.shapes) {
      if (shape.parts.length !== args.length) continue;
      const path = shape.path.slice();
      if (fillItems(args, shape.parts, path)) return path;
    }
    const shape = ++this.misfits % MISFITS_PER_SHAPE === 0 && shapeOf(args, this.reading);
    if (shape && this.shapes.unshift(shape) > MOST_SHAPES) this.shapes.pop();
    return undefined;
  }
}

/** Whether `value` fits `part`. Its primitives go into `path`. */
function fill(value: unknown, part: Part, path: Token[]): boolean {
  if (typeof part === "number") return isToken((path[part] = value as Token));
  return part.isArray ? fillArray(value, part, path) : fillObject(value, part, path);
}

function fillObject(value: unknown, { names, parts }: Literal, path: Token[]): boolean {
  if (!isPlainObject(value)) return false;
  let count = 0;
  // V8 reads the fields of this very form of loop by position.
  for (const name in value) {
    if (name !== names[count] || !Object.prototype.hasOwnProperty.call(value, name)) return false;
    if (!fill((value as Record<string, unknown>)[name], parts[count++]!, path)) return false;
  }
  return count === names.length && Object.getOwnPropertySymbols(value).length === 0;
}

function fillArray(value: unknown, { names, parts }: Literal, path: Token[]): boolean {
  if (!isPlainArray(value) || value.length !== parts.length || !fillItems(value, parts, path)) return false;
  const keys = Object.keys(value);
  // Indexes are listed first, so if the last name is the same, it has the same items and nothing else.
  const last = names.length - 1;
  if (keys.length !== names.length || (last >= 0 && keys[last] !== names[last])) return false;
  return Object.getOwnPropertySymbols(value).length === 0;
}

function fillItems(items: readonly unknown[], parts: readonly Part[], path: Token[]): boolean {
  for (let i = 0; i < parts.length; i++) if (!fill(items[i], parts[i]!, path)) return false;
  return true;
}

function isPlainArray(value: unknown): value is unknown[] {
  return Array.isArray(value) && value.length <= MOST_PARTS && Object.getPrototypeOf(value) === Array.prototype;
}

function isPlainObject(value: unknown): value is object {
  if (typeof value !== "object" || value === null) return false;
  return (
    Object.getPrototypeOf(value) === Object.prototype && Object.prototype.toString.call(value) === "[object Object]"
  );
}

/** Absent if `args` hold anything but literals and tokens, or too many. */
function shapeOf(args: readonly unknown[], reading: Reading): Shape | undefined {
  const marks: [parts: Part[], index: number][] = [];
  let room = MOST_PARTS - args.length;
  /** Adds the part for `value`, and gives its marked copy. */
  const describe = (value: unknown, parts: Part[]): unknown => {
    if (isToken(value)) return MARK + marks.push([parts, parts.push(0) - 1]);
    const isArray = isPlainArray(value);
    if (room < 0 || !(isArray || isPlainObject(value))) return (room = -1);
    const names = Object.keys(isArray ? [...value] : value);
    if ((room -= names.length) < 0) return undefined;
    const literal: Literal = { names, parts: [], isArray };
    parts.push(literal);
    const copies = names.map((name) => describe((value as Record<string, unknown>)[name], literal.parts));
    return isArray ? copies : Object.fromEntries(names.map((name, i) => [name, copies[i]]));
  };
  const parts: Part[] = [];
  const marked = args.map((value) => describe(value, parts));
  if (room < 0) return undefined;
  const path = flatten(marked, reading) as Token[];
  for (const [i, [holder, index]] of marks.entries()) {
    const mark = MARK + (i + 1);
    const position = (holder[index] = path.indexOf(mark));
    if (position < 0 || position !== path.lastIndexOf(mark)) return undefined;
  }
  return { parts, path };
}
