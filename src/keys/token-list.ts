// The part of key encoding that knows no classes: primitives, literals, cycles, and the limits.
import { givesOrderMeaning } from "../guesses/ordered-names.js";
import type { Token } from "../paths/path.js";
import { portableName, sortNames } from "./field-order.js";
import { identityOf } from "./identity.js";
import {
  ARRAY,
  BIGINT,
  CYCLE,
  HOLE,
  LONG_TEXT,
  NEGATIVE_ZERO,
  NOT_A_NUMBER,
  OBJECT,
  ORDERED,
  SYMBOL,
  UNREADABLE,
} from "./markers.js";
import { tooLarge, type Reading } from "./reading.js";

/** V8 hashes a string of over 16,383 characters by its length alone, so longer ones are cut up. */
const LONGEST_TOKEN = 16_000;
/** The names of the items of a short array. A longer one must be held against the budget before it is listed. */
const INDEXES = Object.keys([...Array<unknown>(16)]);
const DEEPEST = 1000;
const MOST_VALUES = 5_000_000;
/** In values, or in bytes that were digested. A cheaper object is read again sooner than it is remembered. */
const WORTH_REMEMBERING = 256;

/** Whether `value` is its own token. */
export function isToken(value: unknown): value is Token {
  if (typeof value === "string") return value.length <= LONGEST_TOKEN;
  if (typeof value === "number") return value === value && !Object.is(value, -0);
  return typeof value === "boolean" || value === undefined || value === null;
}

/**
 * Where the tokens of an object are. It stands in for them when the object is met again, so that a small graph which
 * unfolds into too many values is refused before any of them is written out.
 */
interface Stretch {
  readonly start: number;
  readonly end: number;
  readonly cost: number;
  readonly ordered: boolean;
}

export abstract class TokenList {
  protected readonly tokens: (Token | Stretch)[] = [];
  protected readonly ancestors: object[] = [];
  protected budget = MOST_VALUES;
  protected digestedBytes = 0;
  /** Whether the order of properties counts at the present place. */
  protected ordered: boolean;
  /** Set inside an instance that counts by identity: the objects that have been read there. */
  protected seen: Set<object> | undefined = undefined;
  /** Counts the tokens that mean something else at another place. A stretch that has one cannot be repeated. */
  private placeBound = 0;
  private readonly heedsOrder: boolean;
  private stretches: Map<object, Stretch> | undefined = undefined;
  private repeats = false;

  constructor(
    protected readonly values: readonly unknown[],
    protected readonly reading: Reading,
  ) {
    this.heedsOrder = !reading.ignoreOrder && !reading.onService;
    this.ordered = this.heedsOrder && reading.propertyOrder === true;
  }

  /** Takes whatever is no literal. With `definitions` it takes those too, as one of them may claim any object. */
  protected abstract addAnyObject(value: object): void;
  protected abstract addUnreadable(value: WeakKey, description: string): void;

  flatten(): Token[] {
    for (const value of this.values) this.add(value);
    return this.repeats ? this.unfold(0, this.tokens.length, []) : (this.tokens as Token[]);
  }

  private unfold(start: number, end: number, result: Token[]): Token[] {
    for (let i = start; i < end; i++) {
      const token = this.tokens[i];
      if (typeof token === "object" && token !== null) this.unfold(token.start, token.end, result);
      else result.push(token);
    }
    return result;
  }

  protected add(value: unknown): void {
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

  protected addMarked(mark: symbol, text: Token): void {
    this.tokens.push(mark);
    this.add(text);
  }

  private addLongText(text: string): void {
    this.spend(text.length / LONGEST_TOKEN);
    this.tokens.push(LONG_TEXT, text.length);
    for (let i = 0; i < text.length; i += LONGEST_TOKEN) this.tokens.push(text.slice(i, i + LONGEST_TOKEN));
  }

  private addObject(value: object): void {
    if (this.seen !== undefined && this.addIfPassedOver(value, this.seen)) return;
    const { ancestors, tokens, budget, digestedBytes, placeBound, ordered } = this;
    // Only a cycle is a reference. An object that merely occurs twice has the tokens that a copy of it would have.
    for (let level = 0; level < ancestors.length; level++) {
      if (ancestors[level] !== value) continue;
      this.placeBound++;
      return void tokens.push(CYCLE, level);
    }
    if (ancestors.length >= DEEPEST) throw tooLarge(this.reading, `nested more than ${DEEPEST} levels deep`);
    const known = this.stretches?.get(value);
    if (known?.ordered === ordered) {
      this.spend(known.cost);
      this.repeats = true;
      return void tokens.push(known);
    }

    const start = tokens.length;
    if (this.reading.definitions !== undefined || !this.addIfPlain(value)) this.addAnyObject(value);
    const cost = budget - this.budget;
    if (cost + this.digestedBytes - digestedBytes >= WORTH_REMEMBERING && this.placeBound === placeBound) {
      (this.stretches ??= new Map()).set(value, { start, end: tokens.length, cost, ordered });
    }
  }

  /** Such an instance is often a service. Its graph is read once over, and not into connections, which never rest. */
  private addIfPassedOver(value: object, seen: Set<object>): boolean {
    this.placeBound++;
    const passedOver = seen.has(value) || ("emit" in value && "on" in value);
    if (passedOver) this.tokens.push(UNREADABLE, identityOf(value));
    else seen.add(value);
    return passedOver;
  }

  /** Forgets the tokens from `length` on. */
  protected cutBackTo(length: number): void {
    this.tokens.length = length;
    this.stretches = undefined;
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
    if (this.beginFields(count)) sortNames(names);
    for (let i = 0; i < count; i++) {
      const name = names[i]!;
      const field = (value as Record<string, unknown>)[name];
      if (name.length <= LONGEST_TOKEN) tokens.push(name);
      else this.addLongText(name);
      if (isToken(field)) tokens.push(field);
      else this.addField(name, field);
    }
    ancestors.pop();
    return true;
  }

  /** Returns whether they are to be sorted. */
  protected beginFields(count: number): boolean {
    this.addCount(count);
    if (count < 2) return false;
    // Also if they happen to be sorted: an entry under the sorted key may be the result for any order.
    if (this.ordered) this.tokens.push(ORDERED);
    return !this.ordered;
  }

  protected addField(name: string | symbol, field: unknown): void {
    if (this.ordered || typeof name !== "string" || !givesOrderMeaning(name)) return this.add(field);
    this.ordered = this.heedsOrder;
    this.add(field);
    this.ordered = false;
  }

  protected addItems(items: unknown[]): void {
    this.tokens.push(ARRAY);
    this.addCount(items.length);
    for (let i = 0; i < items.length; i++) {
      const item = items[i];
      if (item === undefined && !(i in items)) this.tokens.push(HOLE);
      else this.add(item);
    }
  }

  protected addCount(count: number): void {
    this.spend(count);
    this.tokens.push(count);
  }

  private spend(count: number): void {
    if ((this.budget -= count) < 0) throw tooLarge(this.reading, `made of more than ${MOST_VALUES} values`);
  }
}
