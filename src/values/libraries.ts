// How to read and copy the value types of libraries that we do not import. codec/library-forms.ts stores them.
import type { Library } from "../guesses/libraries.js";
import type { Kind } from "./kinds.js";

/** An instance or a class of a library whose declarations we do not have. */
export type Foreign = any; // eslint-disable-line @typescript-eslint/no-explicit-any

interface Rules {
  /**
   * A twin that is as it was when new, without what use has cached in it. Keys read its fields like those of any
   * instance, which is how persistent keys have always been derived for these. Without a twin, they ask `read`.
   */
  pristine?(value: Foreign, name: string): object | undefined;
  /** What the value is, as data. Part of keys and of stored values, so it must never change. */
  read?(value: Foreign, name: string): unknown;
  /** The fields that `read` stands for. */
  readonly internal?: RegExp;
  /** Where a copy of the fields would not do. */
  copy?(value: Foreign, copyOf: (item: unknown) => unknown): object;
}

/** `value` with other values in those of these fields that it has. */
function twin(value: object, fields: Record<string, unknown>): Foreign {
  const result = Object.assign(Object.create(Object.getPrototypeOf(value)), value);
  for (const name in fields) if (name in value) result[name] = fields[name];
  return result;
}

const DURATION_UNITS = "years months weeks days hours minutes seconds milliseconds microseconds nanoseconds";

/** A schema may ask `toObject` for less than the document holds, or for other values. */
export const AS_HELD = Object.fromEntries(
  "depopulate flattenObjectIds getters minimize transform useProjection virtuals"
    .split(" ")
    .map((name) => [name, false]),
);

export const LIBRARIES: Record<Library, Rules> = {
  ObjectId: { read: (id) => id.toHexString(), internal: /^(buffer|i\d|__id)$/ },
  BsonBound: { read: (bound) => bound._bsontype },
  Decimal: {
    read(number) {
      // Each clone of the class has settings of its own, which decide the results of arithmetic.
      const { precision, rounding, DP, RM } = number.constructor;
      // The text of a negative zero has no sign.
      return [number.toExponential().replace(/^-?/, number.s < 0 ? "-" : ""), precision ?? DP, rounding ?? RM];
    },
    internal: /^([sedc]|constructor)$/,
  },
  Temporal: {
    // The text of a duration does not tell 1,000 milliseconds from a second.
    read: (value, name) =>
      name.endsWith("Duration")
        ? DURATION_UNITS.split(" ").map((unit) => value[unit])
        : value.toString({ calendarName: "always" }),
    internal: /^_(repr|str)_$/,
    copy: (value) => value,
  },
  DateTime: {
    // An invalid one has the time at which it was made.
    pristine: (time) => twin(time, { weekData: null, localWeekData: null, ts: time.isValid ? time.ts : 0 }),
  },
  Locale: {
    pristine: (locale) =>
      twin(locale, {
        weekdaysCache: { format: {}, standalone: {} },
        monthsCache: { format: {}, standalone: {} },
        meridiemCache: null,
        eraCache: {},
        fastNumbersCached: null,
      }),
  },
  Zone: { pristine: (zone) => (zone.type === "system" ? undefined : zone), read: (zone) => zone.name },
  Moment: {
    read: (time) => [+time, time.locale(), time.utcOffset(), time.isLocal(), time._z?.name],
    internal: /^_/,
    copy: (time) => time.clone(),
  },
  MomentDuration: {
    read: (span) => [span.isValid() ? span._milliseconds : NaN, span._days, span._months, span.locale()],
    internal: /^_/,
    copy: (span) => span.clone(),
  },
  Immutable: {
    pristine(collection, name) {
      // Beyond these sizes a collection is a tree, whose shape depends on its history.
      const most = name === "Stack" ? 500 : name === "List" ? 31 : name === "Map" || name === "Set" ? 8 : 0;
      if (name === "Record" || collection.size > most) return undefined;
      const { constructor: Type } = collection;
      const add = (built: Foreign, item: unknown, key: unknown): unknown => built.add?.(item) ?? built.set(key, item);
      const built = twin(most > 8 ? new Type(collection.toArray()) : collection.reduce(add, new Type()), {
        __hash: undefined,
      });
      // A set only gets this field once it has been hashed.
      if (collection.add) delete built.__hash;
      return built;
    },
    read: (collection, name) =>
      name === "Record" ? [[...collection], collection._name, collection._defaultValues] : [...collection],
    internal: /^(size|__(ownerID|hash|altered)|_(root|tail|origin|capacity|level|map|list|head|values))$/,
    copy: (collection, copyOf) =>
      // Keys stay, as they are looked up by identity. So do the members of a set that are hashed by their content.
      collection._values === undefined
        ? collection.map((item: Foreign) => (collection.add && item?.hashCode ? item : copyOf(item)))
        : collection
            .toSeq()
            .reduce((record: Foreign, item: unknown, key: string) => record.set(key, copyOf(item)), collection),
  },
  Document: {
    read: (document) => [
      document.toObject(AS_HELD),
      document.$isNew,
      document.$locals,
      document.directModifiedPaths(),
      document.constructor.modelName,
      document.constructor.collection?.name,
      document.constructor.db?.name,
      document.$isSubdocument && document.$parent(),
    ],
    internal: /^(\$__|__|(_doc|\$isNew|\$basePath)$)/,
    copy: (document) => (document.$isSubdocument || document.$__isNested ? document : document.$clone()),
  },
};

/** The fields that a subclass or the program has added to a library's value. */
export function addedFieldsOf(value: object, { libraryType }: Kind): Record<string, unknown> {
  const { internal } = LIBRARIES[libraryType!.library];
  return Object.fromEntries(Object.entries(value).filter(([name]) => !internal?.test(name)));
}
