// Records the cached members of each class. The prototype cannot tell: another decorator may have wrapped ours.
import { CacheError, mustBe } from "../base/errors.js";
import { sharedByCopies } from "../base/copies.js";
import { isMemoized } from "../memoize/memoize.js";
import { memoizerOf, type MemoizedFunction } from "../memoize/memoized-function.js";
import { lineage } from "../scope/fields/properties.js";
import { classOf, ownMetadataObject, type Member } from "./member.js";
import type { CachedOptions } from "./types.js";

const registrations = sharedByCopies("cached members", () => new WeakMap<object, Registration[]>());

/** One member of a class that has `@Cached`. */
export interface CacheMetadata {
  readonly name: string | symbol;
  readonly kind: "method" | "getter";
  readonly static: boolean;
  /** As they were given. */
  readonly options: Readonly<CachedOptions<never, never[], never>>;
}

interface Registration {
  readonly metadata: CacheMetadata;
  readonly memoizer: MemoizedFunction;
}

/** @internal */
export function register(
  { holder, name, kind, isStatic }: Member,
  options: CachedOptions,
  memoizer: MemoizedFunction,
): void {
  const metadata = Object.freeze({ name, kind, static: isStatic, options: Object.freeze({ ...options }) });
  const earlier = registeredOn(holder);
  // Of two on one member, the later is the outer, and so the nearer to the caller.
  const inner = earlier.findIndex((other) => other.metadata.name === name && other.metadata.static === isStatic);
  const all = earlier.toSpliced(inner < 0 ? earlier.length : inner, 0, { metadata, memoizer });
  registrations.set(holder, all);
}

function registeredOn(holder: object | undefined): Registration[] {
  return (holder && registrations.get(holder)) ?? [];
}

/** Those of `type` and its superclasses, nearest first. */
function holdersOf(type: object | undefined): (object | undefined)[] {
  return lineage(type).flatMap((link) => [(link as { prototype?: object }).prototype, link, ownMetadataObject(link)]);
}

function registrationsOf(type: object | undefined): Registration[] {
  return holdersOf(type).flatMap(registeredOn);
}

/**
 * Whether `memoizer` belongs to a subclass of the class that declares `member`, in the lineage of `self`.
 * @internal
 */
export function isDeclaredBelow(member: Member, memoizer: MemoizedFunction, self: unknown): boolean {
  const holders = holdersOf(classOf(self));
  const below = holders.slice(0, Math.max(0, holders.indexOf(member.holder)));
  return below.flatMap(registeredOn).some((registration) => registration.memoizer === memoizer);
}

/** The cached methods and getters of a class, inherited ones included, each with its options. */
export function getCacheMetadata(type: abstract new (...args: never[]) => unknown): CacheMetadata[] {
  if (typeof type !== "function") throw mustBe("The argument of getCacheMetadata", "a class", type, "INVALID_ARGUMENT");
  const all = registrationsOf(type).map(({ metadata }) => metadata);
  return all.filter((one) => one === all.find((other) => other.name === one.name && other.static === one.static));
}

/**
 * The memoizers behind `self[name]`: the nearest first, then those that it may reach through `super`.
 * @internal
 */
export function memoizersOf(self: unknown, name: unknown): [MemoizedFunction, ...MemoizedFunction[]] {
  if (Object(self) !== self)
    throw mustBe("The instance", "an object, or a class for a static method", self, "INVALID_ARGUMENT");
  const isStatic = typeof self === "function";
  const type = classOf(self) as { name: string } | undefined;
  const members = registrationsOf(type).filter(({ metadata }) => metadata.static === isStatic);
  const [nearest, ...inherited] = members
    .filter(({ metadata }) => metadata.name === name)
    .map(({ memoizer }) => memoizer);
  if (nearest) return [nearest, ...inherited];

  // A method that was wrapped by hand: obj.method = memoize(obj.method).
  const fields = lineage(self as object).map((link) => Object.getOwnPropertyDescriptor(link, name as string));
  const field = fields.find(Boolean);
  const byHand = memoizerOf(field?.value);
  if (byHand) return [byHand];
  const member = `${type?.name ?? "Object"}.${String(name)}`;
  if ([field?.value, field?.get].some((fn) => isMemoized(fn) && !memoizerOf(fn))) {
    throw new CacheError(
      "NOT_CACHED",
      `${member} is cached by another version of memostash. Install one version for both`,
    );
  }
  const others = [...new Set(members.map(({ metadata }) => String(metadata.name)))].join(", ");
  throw new CacheError(
    "NOT_CACHED",
    `${member} is not cached. Put @Cached on it${others && `, or name one of: ${others}`}`,
  );
}
