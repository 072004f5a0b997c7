/*
 * Key encoding. Arguments are flattened into a list of primitive tokens, such that two lists are equal exactly when
 * the arguments are deeply and strictly equal. Memory looks the list up as it is; other stores get a digest of it.
 *
 * A primitive stands for itself. Anything else opens with a marker, which no argument can imitate, and gives its
 * length before its content, so that a list can be read in only one way. The tokens are a snapshot: editing an
 * argument later changes nothing. Persistent keys derive from these lists, so the encoding must never change.
 */
import { digest, digestText } from "../base/digest.js";
import type { CacheError } from "../base/errors.js";
import { isList, type Path, type Token } from "../paths/path.js";
import { contentKindOf, contentOf, forEachItem } from "../values/content.js";
import { definitionOf, encodeWith, type Definitions } from "../values/definitions.js";
import { fieldsOf, isEnumerable, type FieldName } from "../values/fields.js";
import { extendsLibraryType, kindOf, type Kind } from "../values/kinds.js";
import { addedFieldsOf, LIBRARIES } from "../values/libraries.js";
import { cacheKey, hasCacheKey } from "./cache-key.js";
import { sortFields } from "./field-order.js";
import { identityOf } from "./identity.js";
import {
  BUILTIN,
  DEFINED_TYPE,
  INSTANCE,
  LIBRARY_TYPE,
  NOT_ENUMERABLE,
  OBJECT,
  ORDERED,
  SELF_KEYED,
  UNREADABLE,
} from "./markers.js";
import { optionFor, placeOf, unkeyable, type Reading } from "./reading.js";
import { isToken, TokenList } from "./token-list.js";

export { isToken, type Reading };

/** An error's content, and where it was made, which engines other than V8 also note in fields of their own. */
const ERROR_PARTS: FieldName[] = ["name", "message", "stack", ...Object.getOwnPropertyNames(new Error())];
// Bun adds these only to some errors.
if (ERROR_PARTS.includes("line")) ERROR_PARTS.push("sourceURL", "originalLine", "originalColumn");

export function areTokens(values: readonly unknown[]): values is readonly Token[] {
  for (let i = 0; i < values.length; i++) if (!isToken(values[i])) return false;
  return true;
}

/** The result may be `values` itself, which the caller must then leave alone. */
export function flatten(values: readonly unknown[], reading: Reading): Path {
  if (!areTokens(values)) return new Flattener(values, reading).flatten();
  return (values.length === 1 ? values[0] : values) as Path;
}

/** Whether a reading with `ignoreOrder` gives another path. */
export function dependsOnOrder(path: Path): boolean {
  return isList(path) && path.includes(ORDERED);
}

/** Where `values` hold something that counts by identity, or that a persistent key refuses: `args[0].onDone`. */
export function placesOfIdentities(values: readonly unknown[], reading: Reading): string[] {
  const places = new Set<string>();
  flatten(values, {
    ...reading,
    persistent: false,
    onIdentity: (trail) => places.add(placeOf(reading, values, trail)),
  });
  return [...places];
}

/** Whether `value` is of a library's value type or a defined one. `onService` is given those too. */
export function isOfValueType(value: object, definitions: Definitions | undefined): boolean {
  return Boolean(kindOf(value).libraryType ?? (definitions && definitionOf(value, definitions, "UNKEYABLE_ARGUMENT")));
}

const sourceDigests = new WeakMap<Kind, string>();

class Flattener extends TokenList {
  protected addAnyObject(value: object): void {
    const kind = contentKindOf(value);
    if (hasCacheKey(value)) return this.addSelfKeyed(value, kind);
    if (typeof value === "function") return this.addUnreadable(value, "a function");
    const { definitions, onService } = this.reading;
    const definition = definitions && !onService && definitionOf(value, definitions, "UNKEYABLE_ARGUMENT");
    if (definition) {
      this.addMarked(DEFINED_TYPE, definition.name);
      return this.addInside(value, encodeWith(definition, value, "UNKEYABLE_ARGUMENT"));
    }
    if (kind.libraryType && !onService) return this.addLibraryValue(value, kind);
    // An instance without fields is likely to keep its state where we cannot see it.
    if (kind.custom && (kind.hidden || onService || (kind.base === "Object" && Reflect.ownKeys(value).length === 0))) {
      this.addUnreadable(value, `an instance of ${kind.name || "a class"}, whose state cannot be read`);
      if (!this.reading.persistent) this.addReadableParts(value, kind);
    } else this.addByFields(value, kind);
  }

  private addByFields(value: object, kind: Kind): void {
    this.ancestors.push(value);
    if (kind.custom) this.tokens.push(INSTANCE, this.classToken(value, kind, portableClass(kind)));
    this.addContent(value, kind);
    this.addFields(value, kind);
    this.ancestors.pop();
  }

  /** Adds `data`, which `value` stands for. */
  private addInside(value: object, data: unknown): void {
    this.ancestors.push(value);
    this.add(data);
    this.ancestors.pop();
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
    this.addInside(value, chosen);
  }

  private addLibraryValue(value: object, kind: Kind): void {
    const { library, name } = kind.libraryType!;
    const rules = LIBRARIES[library];
    const pristine = rules.pristine?.(value, name);
    if (pristine) return this.addByFields(pristine, kind);
    const isSubclass = extendsLibraryType(Object.getPrototypeOf(value) as object, kind);
    // A program often has two copies of bson, its own and its driver's, and an id from one is the same id in the other.
    const isPortable = library === "ObjectId" && !isSubclass;
    this.tokens.push(
      LIBRARY_TYPE,
      name,
      isPortable ? "" : this.classToken(value, kind, isSubclass ? portableClass(kind) : ""),
    );
    this.addInside(value, rules.read!(value, name));
    this.addInside(value, addedFieldsOf(value, kind));
  }

  /** Whatever else is hidden, an edit to what does show is a change. */
  private addReadableParts(value: object, kind: Kind): void {
    const { seen, ancestors, tokens } = this;
    this.seen ??= new Set([value]);
    const depth = ancestors.push(value);
    // The platform's classes keep their internals under symbols.
    const names = kind.base === "Opaque" ? Object.keys(value) : fieldsOf(value, kind);
    const addIfPossible = (addPart: () => void): void => {
      const { budget, ordered } = this;
      const { length } = tokens;
      try {
        addPart();
      } catch {
        // Its identity is a key already, so a getter that throws or a part that is too large must not fail the call.
        this.cutBackTo(length);
        tokens.push(NOT_ENUMERABLE);
        ancestors.length = depth;
        this.budget = budget;
        this.ordered = ordered;
      }
    };
    addIfPossible(() => this.addContent(value, kind));
    tokens.push(names.length);
    for (const name of names) {
      addIfPossible(() => {
        this.add(name);
        this.addField(name, Reflect.get(value, name));
      });
    }
    ancestors.pop();
    this.seen = seen;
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
      if (!(content instanceof Uint8Array)) return this.add(content);
      this.digestedBytes += content.length;
      this.add(digest(content));
    }
  }

  private addFields(value: object, kind: Kind): void {
    const isError = kind.base === "Error";
    let names = fieldsOf(value, kind);
    if (isError) names = names.filter((name) => isEnumerable(value, name) || !ERROR_PARTS.includes(name));
    if (this.beginFields(names.length)) sortFields(names);
    for (const name of names) {
      if ((isError || kind.custom) && !isEnumerable(value, name)) this.tokens.push(NOT_ENUMERABLE);
      this.add(name);
      this.addField(name, (value as Record<PropertyKey, unknown>)[name]);
    }
  }

  protected addUnreadable(value: WeakKey, description: string): void {
    const { persistent, onService, onIdentity } = this.reading;
    if (!persistent) {
      if (!this.seen) onIdentity?.([...this.ancestors, value]);
      return void this.tokens.push(UNREADABLE, identityOf(value));
    }
    if (onService) {
      onService(value);
      return void this.tokens.push(UNREADABLE, typeof value === "object" ? kindOf(value).name : typeof value);
    }
    const remedy = `Use the "${optionFor(this.reading)}" option to say what counts, or give its class a [cacheKey]() method`;
    const other = typeof value === "object" ? ' or a defineType() in the store\'s "classes"' : "";
    throw this.unkeyable(value, `is ${description}. ${remedy}${other}`);
  }

  private unkeyable(value: WeakKey, problem: string): CacheError {
    return unkeyable(this.reading, placeOf(this.reading, this.values, [...this.ancestors, value]), problem);
  }
}

/** Two modules may each have a class of one name, so its source counts too. */
function portableClass(kind: Kind): string {
  let known = sourceDigests.get(kind);
  if (known === undefined) sourceDigests.set(kind, (known = digestText(kind.source)));
  return `${kind.name} ${known}`;
}
