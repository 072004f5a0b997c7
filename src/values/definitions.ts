// The types that a program defines for itself, and the `classes` option that lists them.
import { CacheError, messageOf, mustBe, type CacheErrorCode } from "../base/errors.js";
import { aFunction, check, checkOptions, someText } from "../base/options.js";
import { isThenable } from "../base/task.js";
import { isObject } from "./kinds.js";

/** How the values of one type are keyed, stored and copied. Give it either `class` or `is`. */
export interface TypeOptions<Value extends object, Data> {
  /** Stands for the type in keys and stored values. Change it when the shape of the data changes. */
  readonly name: string;
  /** Its instances are of this type. Those of a subclass are not. */
  readonly class?: { readonly prototype: Value } | undefined;
  /** Asked about each object, in place of `class`. */
  readonly is?: ((value: object) => value is Value) | ((value: object) => boolean) | undefined;
  /** All that tells a value from others. The data may hold anything that can be keyed and stored. */
  encode(value: Value): Data;
  /** The value for what `encode` returned. */
  decode(data: Data): Value;
}

/** What `defineType` returns, for the `classes` of a store. */
export interface TypeDefinition {
  readonly name: string;
  /** @internal */
  readonly prototype: object | undefined;
  /** @internal */
  readonly is: ((value: object) => unknown) | undefined;
  /** @internal */
  readonly encode: (value: object) => unknown;
  /** @internal */
  readonly decode: (data: unknown) => unknown;
  readonly [Symbol.toStringTag]: "TypeDefinition";
}

/** One of a store's `classes`: a class, a library's factory such as `dayjs`, or the result of `defineType`. */
export type ListedType = { readonly prototype: unknown; readonly name: string } | TypeDefinition;

export type Definitions = readonly TypeDefinition[];

/**
 * Teaches a store a type whose fields do not tell all, such as a class with `#private` fields. List the result in the
 * store's `classes`: it then serves the keys of functions on that store, its stored values and its copies.
 */
export function defineType<Value extends object, Data>(options: TypeOptions<Value, Data>): TypeDefinition {
  const checked = checkOptions("defineType", options, {
    name: someText,
    class: check<{ prototype: object }>("a class", (type) => typeof type === "function" && isObject(type.prototype)),
    is: aFunction<TypeDefinition["is"]>(),
    encode: aFunction<TypeDefinition["encode"]>(),
    decode: aFunction<TypeDefinition["decode"]>(),
  });
  const { name, class: type, is, encode, decode } = checked;
  if (!name || !encode || !decode || !type === !is) {
    const given = Object.keys(checked).join(", ") || "none of them";
    throw new CacheError(
      "INVALID_OPTION",
      `defineType needs name, encode, decode, and either class or is; got ${given}`,
    );
  }
  return Object.freeze({
    name,
    prototype: type?.prototype,
    is,
    encode,
    decode,
    [Symbol.toStringTag]: "TypeDefinition" as const,
  });
}

/** @internal */
export function isDefinition(type: unknown): type is TypeDefinition {
  return isObject(type) && (type as TypeDefinition)[Symbol.toStringTag] === "TypeDefinition";
}

export function checkClasses(list: unknown, name: string): readonly ListedType[] {
  if (!Array.isArray(list)) throw mustBe(name, "an array of classes, such as [User, Money]", list);
  for (const type of list as unknown[]) {
    if (!isDefinition(type) && (typeof type !== "function" || !type.prototype || !type.name))
      throw mustBe(`Each of ${name}`, "a named class or the result of defineType", type);
  }
  return [...(list as ListedType[])];
}

/**
 * `undefined` if there are none, which spares every reader of values a search.
 * @internal
 */
export function definitionsIn(classes: readonly ListedType[] = []): Definitions | undefined {
  const definitions = [...new Set(classes.filter(isDefinition))];
  for (const [i, { name }] of definitions.entries()) {
    if (definitions.findIndex((other) => other.name === name) < i) {
      throw new CacheError("INVALID_OPTION", `classes has two types named ${name}; define it once, or rename one`);
    }
  }
  return definitions.length > 0 ? definitions : undefined;
}

/**
 * The program's own code for a type failed. That costs a call its hit, and not its result.
 * @internal
 */
export function isDefinitionFailure(error: unknown): error is CacheError {
  return error instanceof CacheError && "definition" in error;
}

/** @internal */
export function definitionOf(
  value: object,
  definitions: Definitions,
  code?: CacheErrorCode,
): TypeDefinition | undefined {
  const prototype: unknown = Object.getPrototypeOf(value);
  return definitions.find((definition) => {
    const { is } = definition;
    return is ? runStep(definition, "is", code, () => is(value)) : definition.prototype === prototype;
  });
}

/** @internal */
export function encodeWith(
  definition: Pick<TypeDefinition, "name" | "encode">,
  value: object,
  code?: CacheErrorCode,
): unknown {
  return runStep(definition, "encode", code, () => {
    const data = definition.encode(value);
    // Each would give all values one key. A missing `return` is the usual cause.
    if (data === undefined || data === value || isThenable(data)) throw mustBe("Its result", "the value's data", data);
    return data;
  });
}

/** @internal */
export function decodeWith(
  definition: Pick<TypeDefinition, "name" | "decode">,
  data: unknown,
  code?: CacheErrorCode,
): object {
  return runStep(definition, "decode", code, () => {
    const value = definition.decode(data);
    if (!isObject(value) || isThenable(value)) throw mustBe("Its result", "the value", value);
    return value;
  });
}

function runStep<Result>(
  { name }: { name: string },
  step: string,
  code: CacheErrorCode = "UNSTORABLE_VALUE",
  call: () => Result,
): Result {
  try {
    return call();
  } catch (cause) {
    const message = `The cache was passed over, as ${step} of the type ${name} failed: ${messageOf(cause)}`;
    throw Object.assign(new CacheError(code, message, { cause }), { definition: name });
  }
}
