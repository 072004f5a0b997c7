// Hides the difference between standard decorators and experimentalDecorators from the decorators themselves.
import { CacheError } from "../base/errors.js";
import type { Callable } from "../base/options.js";
import { lineage } from "../scope/fields/properties.js";
import { isObject } from "../values/kinds.js";
import { copyMetadata } from "./metadata.js";

// tsc gives standard decorators a metadata object only where this symbol exists. esbuild and SWC fall back on this one.
const METADATA: symbol = ((Symbol as { metadata?: symbol }).metadata ??= Symbol.for("Symbol.metadata"));

/** The method or getter that a decorator stands on. */
export interface Member {
  readonly fn: Callable;
  readonly name: string | symbol;
  readonly kind: "method" | "getter";
  readonly isStatic: boolean;
  /** What its metadata is recorded on: the prototype or the class, or the class's standard metadata object. */
  readonly holder: object;
  /** The class that declares it. Standard decorators can find that only through an instance, or else a receiver. */
  declaringClass(self?: unknown): { readonly name: string } | undefined;
}

/** Applies `replace` to whatever a decorator was called with, and returns what its caller expects. */
export function decorate(decorator: string, args: unknown[], replace: (member: Member) => Callable): unknown {
  const replaceKeepingMetadata = (member: Member): Callable => {
    const replacement = replace(member);
    // NestJS and others record routes and their access rules on the function itself.
    copyMetadata(member.fn, replacement);
    // Others set plain properties. This also shows the decorator above whether the method is async.
    return Object.setPrototypeOf(replacement, member.fn) as Callable;
  };
  if (isObject(args[1])) return replaceKeepingMetadata(standardMember(decorator, args[0], args[1] as DecoratorContext));

  if (Object.prototype.toString.call(args[0]) === "[object Descriptor]") {
    const remedy = 'Set "experimentalDecorators": true in tsconfig.json';
    throw new CacheError(
      "UNSUPPORTED",
      `${decorator} was compiled by a withdrawn draft of decorators, as Next.js does by default. ${remedy}`,
    );
  }
  const [holder, name, descriptor] = args as [object, string | symbol, PropertyDescriptor | undefined];
  const field = descriptor?.get ? "get" : "value";
  const fn: unknown = descriptor?.[field];
  if (typeof fn !== "function") throw misplaced(decorator, name ?? (holder as Callable).name);
  const isStatic = typeof holder === "function";
  const kind = field === "get" ? "getter" : "method";
  const declaringClass = (): { name: string } => (isStatic ? holder : holder.constructor);
  // Edited in place, for decorators that call this one and ignore what it returns.
  descriptor![field] = replaceKeepingMetadata({ fn: fn as Callable, name, kind, isStatic, holder, declaringClass });
  return descriptor;
}

function standardMember(decorator: string, fn: unknown, context: DecoratorContext): Member {
  if (context.kind !== "method" && context.kind !== "getter") throw misplaced(decorator, context.name);
  const holder = (context.metadata as object | undefined) ?? {};
  // The first call may have no receiver, and the name in persistent keys must not depend on that.
  let firstClass: object | undefined;
  context.addInitializer(function (this: unknown) {
    firstClass ??= classOf(this);
  });
  const declaringClass = (self: unknown): Callable | undefined => {
    const classes = lineage(firstClass ?? classOf(self));
    return (classes.find((type) => ownMetadataObject(type) === holder) ?? classes[0]) as Callable | undefined;
  };
  return {
    fn: fn as Callable,
    name: context.name,
    kind: context.kind,
    isStatic: context.static,
    holder,
    declaringClass,
  };
}

function misplaced(decorator: string, name: unknown): CacheError {
  return new CacheError(
    "INVALID_ARGUMENT",
    `${decorator} goes on a method or a getter, and ${String(name)} is neither. For a function in a field, use memoize`,
  );
}

/** For a static member the receiver is the class. */
export function classOf(self: unknown): object | undefined {
  return typeof self === "function" ? self : (self as object | undefined)?.constructor;
}

export function ownMetadataObject(type: object): object | undefined {
  return Object.hasOwn(type, METADATA) ? (Reflect.get(type, METADATA) as object | undefined) : undefined;
}
