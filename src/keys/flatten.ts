/*
 * Key encoding. Arguments are flattened into a list of primitive tokens, such that two lists are equal exactly when
 * the arguments are deeply and strictly equal. Memory looks the list up as it is; other stores get a digest of it.
 *
 * A primitive stands for itself. Anything else opens with a marker, which no argument can imitate, and gives its
 * length before its content, so that a list can be read in only one way. The tokens are a snapshot: editing an
 * argument later changes nothing. Persistent keys derive from these lists, so the encoding must never change.
 */
import { digest, digestText } from "../base/digest.js";
import { CacheError } from "../base/errors.js";
import type { Path, Token } from "../paths/path.js";
import { contentKindOf, contentOf, forEachItem } from "../values/content.js";
import { fieldsOf, isEnumerable, type FieldName } from "../values/fields.js";
import { kindOf, type Kind } from "../values/kinds.js";
import { describeTrail } from "../values/trail.js";
import { cacheKey, hasCacheKey } from "./cache-key.js";
import { portableName, sortFields, sortNames } from "./field-order.js";
import { identityOf } from "./identity.js";

const marker = (name: string): symbol => Symbol.for(`<${name}>`);
const NEGATIVE_ZERO = marker("-0");
const NOT_A_NUMBER = marker("NaN");
const BIGINT = marker("bigint");
const SYMBOL = marker("symbol");
const LONG_TEXT = marker("text");
const OBJECT = marker("object");
const ARRAY = marker("array");
const HOLE = marker("hole");
const BUILTIN = marker("builtin");
const INSTANCE = marker("instance");
const SELF_KEYED = marker("cacheKey");
const NOT_ENUMERABLE = marker("hidden");
const CYCLE = marker("cycle");
const UNREADABLE = marker("unreadable");

/** V8 hashes a string of over 16,383 characters by its length alone, so longer ones are cut up. */
const LONGEST_TOKEN = 16_000;
const ERROR_PARTS: FieldName[] = ["name", "message", "stack"];
/** The names of the items of a short array. A longer one must be held against the budget before it is listed. */
const INDEXES = Object.keys([...Array<unknown>(16)]);
const DEEPEST = 1000;
const MOST_VALUES = 5_000_000;

/** How one kind of key treats what it cannot read. */
export interface Reading {
  /** For errors: the function, and what the values are to it. */
  readonly functionName: string;
  readonly rootName: string;
  /** The tokens must mean the same in another process. */
  readonly persistent: boolean;
  /** If given, takes every function and class instance, none of which is then read or refused. */
  readonly onService?: (service: WeakKey) => void;
}

/** Whether `value` is its own token. */
export function isToken(value: unknown): value is Token {
  if (typeof value === "string") return value.length <= LONGEST_TOKEN;
  if (typeof value === "number") return value === value && !Object.is(value, -0);
  return typeof value === "boolean" || value === undefined || value === null;
}

export function areTokens(values: readonly unknown[]): values is readonly Token[] {
  for (let i = 0; i < values.length; i++) if (!isToken(values[i])) return false;
  return true;
}

/** The result may be `values` itself, which the caller must then leave alone. */
export function flatten(values: readonly unknown[], reading: Reading): Path {
  if (!areTokens(values)) return new Flattener(values, reading).flatten();
  return (values.length === 1 ? values[0] : values) as Path;
}

const sourceDigests = new WeakMap<Kind, string>();

class Flattener {
  private readonly tokens: Token[] = [];
  private readonly ancestors: object[] = [];
  private budget = MOST_VALUES;

  constructor(
    private readonly values: readonly unknown[],
    private readonly reading: Reading,
  ) {}

  flatten(): Token[] {
    for (const value of this.values) this.add(value);
    return this.tokens;
  }

  private add(value: unknown): void {
    if (isToken(value)) this.tokens.push(value);
    else if (typeof value === "object" || typeof value === "function") this.addObject(value as object);
    else if (typeof value === "number") this.tokens.push(value === 0 ? NEGATIVE_ZERO : NOT_A_NUMBER);
    else if (typeof value === "string") this.addLongText(value);
    else if (typeof value === "bigint") this.addMarked(BIGINT, value.toString(16));
    else {
      const name = portableName(value as symbol);
      if (name === undefined) this.addUnreadable(value as symbol, "a unique symbol");
      else this.addMarked(SYMBOL, name);
    }
  }

  private addMarked(mark: symbol, text: string): void {
    this.tokens.push(mark);
    this.add(text);
  }

  private addLongText(text: string): void {
    this.spend(text.length / LONGEST_TOKEN);
    this.tokens.push(LONG_TEXT, text.length);
    for (let i = 0; i < text.length; i += LONGEST_TOKEN) this.tokens.push(text.slice(i, i + LONGEST_TOKEN));
  }

  private addObject(value: object): void {
    const { ancestors, tokens } = this;
    // Only a cycle is a reference. An object that merely occurs twice is read twice, as a copy of it would be.
    for (let level = 0; level < ancestors.length; level++) {
      if (ancestors[level] === value) return void tokens.push(CYCLE, level);
    }
    if (ancestors.length >= DEEPEST) throw this.tooLarge(`nested more than ${DEEPEST} levels deep`);
    if (!this.addIfPlain(value)) this.addAnyObject(value);
  }

  /** Nearly all objects in arguments are literals. This gives them the tokens of `addAnyObject` with fewer checks. */
  private addIfPlain(value: object): boolean {
    const isArray = Array.isArray(value);
    if (Object.getPrototypeOf(value) !== (isArray ? Array.prototype : Object.prototype)) return false;
    if (isArray ? value.length > INDEXES.length : Object.prototype.toString.call(value) !== "[object Object]")
      return false;
    if (Object.getOwnPropertySymbols(value).length > 0) return false;
    const names = Object.keys(value);
    // Indexes are listed first, so if the last name is one, the array has nothing but items.
    if (isArray && names.length > 0 && names[names.length - 1] !== INDEXES[value.length - 1]) return false;

    const { ancestors, tokens } = this;
    ancestors.push(value);
    if (isArray) this.addItems(value);
    else tokens.push(OBJECT);
    const count = isArray ? 0 : names.length;
    this.addCount(count);
    if (count > 1) sortNames(names);
    for (let i = 0; i < count; i++) {
      const name = names[i]!;
      const field = (value as Record<string, unknown>)[name];
      if (name.length <= LONGEST_TOKEN) tokens.push(name);
      else this.addLongText(name);
      if (isToken(field)) tokens.push(field);
      else this.add(field);
    }
    ancestors.pop();
    return true;
  }

  private addAnyObject(value: object): void {
    const { ancestors, tokens } = this;
    const selfKeyed = hasCacheKey(value);
    if (typeof value === "function" && !selfKeyed) return this.addUnreadable(value, "a function");
    const kind = contentKindOf(value);
    if (kind.custom && !selfKeyed) {
      // An instance without fields is likely to keep its state where we cannot see it.
      if (kind.hidden || this.reading.onService || (kind.base === "Object" && Reflect.ownKeys(value).length === 0)) {
        return this.addUnreadable(value, `an instance of ${kind.name || "a class"}, whose state cannot be read`);
      }
    }

    if (selfKeyed) return this.addSelfKeyed(value, kind);
    ancestors.push(value);
    if (kind.custom) tokens.push(INSTANCE, this.classToken(value, kind, `${kind.name} ${sourceDigest(kind)}`));
    this.addContent(value, kind);
    this.addFields(value, kind);
    ancestors.pop();
  }

  private addSelfKeyed(value: { [cacheKey](): unknown }, kind: Kind): void {
    const chosen = value[cacheKey]();
    // Either would give all instances one key. An id that has not been assigned yet is the usual cause.
    if (chosen === undefined || chosen === value) {
      const result = chosen ? "the object itself" : "undefined";
      throw this.unkeyable(value, `has a [cacheKey]() that returned ${result}. Return what tells it from others`);
    }
    const type = typeof value === "function" ? (value as { name: string }) : undefined;
    this.tokens.push(SELF_KEYED, this.classToken(value, kind, type?.name ?? kind.name, type));
    this.ancestors.push(value);
    this.add(chosen);
    this.ancestors.pop();
  }

  private classToken(value: object, kind: Kind, portable: string, type?: object): Token {
    if (this.reading.persistent || (!kind.custom && !type)) return portable;
    return identityOf(type ?? (Object.getPrototypeOf(value) as object));
  }

  private addContent(value: object, kind: Kind): void {
    const { tokens } = this;
    if (kind.builtinName === "Object") return void tokens.push(OBJECT);
    if (kind.base === "Array") return this.addItems(value as unknown[]);
    tokens.push(BUILTIN, kind.builtinName);
    if (kind.base === "Map" || kind.base === "Set") {
      this.addCount((value as Set<unknown>).size);
      forEachItem(value, kind, (item, key) => {
        if (kind.base === "Map") this.add(key);
        this.add(item);
      });
    } else if (kind.base === "Error") {
      this.add((value as Error).name);
      this.add((value as Error).message);
    } else {
      const content = contentOf(value, kind);
      this.add(content instanceof Uint8Array ? digest(content) : content);
    }
  }

  private addItems(items: unknown[]): void {
    this.tokens.push(ARRAY);
    this.addCount(items.length);
    for (let i = 0; i < items.length; i++) {
      const item = items[i];
      if (item === undefined && !(i in items)) this.tokens.push(HOLE);
      else this.add(item);
    }
  }

  private addFields(value: object, kind: Kind): void {
    const isError = kind.base === "Error";
    let names = fieldsOf(value, kind);
    // The name and message are its content, and where an error was made is no part of what it says.
    if (isError) names = names.filter((name) => isEnumerable(value, name) || !ERROR_PARTS.includes(name));
    this.addCount(names.length);
    for (const name of sortFields(names)) {
      if ((isError || kind.custom) && !isEnumerable(value, name)) this.tokens.push(NOT_ENUMERABLE);
      this.add(name);
      this.add((value as Record<PropertyKey, unknown>)[name]);
    }
  }

  private addCount(count: number): void {
    this.spend(count);
    this.tokens.push(count);
  }

  private spend(count: number): void {
    if ((this.budget -= count) < 0) throw this.tooLarge(`made of more than ${MOST_VALUES} values`);
  }

  private addUnreadable(value: WeakKey, description: string): void {
    const { persistent, onService } = this.reading;
    if (!persistent) return void this.tokens.push(UNREADABLE, identityOf(value));
    if (onService) {
      onService(value);
      return void this.tokens.push(UNREADABLE, typeof value === "object" ? kindOf(value).name : typeof value);
    }
    const remedy = `Use the "${this.option}" option to say what counts, or give its class a [cacheKey]() method`;
    throw this.unkeyable(value, `is ${description}. ${remedy}`);
  }

  /** The option that would take the place of these values. */
  private get option(): string {
    const { rootName } = this.reading;
    return rootName === "args" || rootName === "key()" ? "key" : "scope";
  }

  private unkeyable(value: WeakKey, problem: string): CacheError {
    const { functionName, rootName, persistent } = this.reading;
    const trail = [...this.ancestors, value];
    const where = describeTrail(rootName, rootName === "args" ? [this.values, ...trail] : trail);
    return new CacheError(
      "UNKEYABLE_ARGUMENT",
      `${functionName} cannot make a ${persistent ? "persistent " : ""}key: ${where} ${problem}`,
    );
  }

  private tooLarge(problem: string): CacheError {
    const { functionName, rootName } = this.reading;
    return new CacheError(
      "ARGUMENTS_TOO_LARGE",
      `${functionName} cannot make a key: ${rootName} is ${problem}. Use the "${this.option}" option to name the part that counts`,
    );
  }
}

/** Two modules may each have a class of one name, so its source counts too. */
function sourceDigest(kind: Kind): string {
  let known = sourceDigests.get(kind);
  if (known === undefined) sourceDigests.set(kind, (known = digestText(kind.source)));
  return known;
}
