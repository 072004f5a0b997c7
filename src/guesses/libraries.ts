// Tells the value types of well-known libraries by the members of their prototypes, which no minifier renames.

export type Library =
  | "ObjectId"
  | "BsonBound"
  | "Decimal"
  | "Temporal"
  | "DateTime"
  | "Locale"
  | "Zone"
  | "Moment"
  | "MomentDuration"
  | "Immutable"
  | "Document";

export interface LibraryType {
  readonly library: Library;
  /** Part of keys and of stored values, so it must never change. */
  readonly name: string;
}

/** The own properties of a prototype. */
export type Members = Record<PropertyKey, PropertyDescriptor | undefined>;

const SIGNATURES: [library: Library, members: string, name?: string][] = [
  ["ObjectId", "_bsontype toHexString getTimestamp"],
  // decimal.js, also in its light form and as Prisma bundles it, and big.js. bignumber.js is plain fields.
  ["Decimal", "toExponential cmp sqrt tosd"],
  ["Decimal", "toExponential cmp sqrt toSD"],
  ["Decimal", "toExponential cmp sqrt mod round toPrecision", "Big"],
  ["DateTime", "toISOWeekDate setZone reconfigure"],
  ["Locale", "redefaultToEN dtFormatter"],
  ["Zone", "isUniversal offsetName formatOffset"],
  ["Moment", "creationData parsingFlags"],
  ["MomentDuration", "_bubble humanize"],
  ["Document", "$__buildDoc $isDefault"],
];

/** The type that a prototype with these own members founds. Subclasses have none of their own. */
export function libraryTypeOf(members: Members, inherited: LibraryType | undefined): LibraryType | undefined {
  const row = SIGNATURES.find(([, names]) => names.split(" ").every((name) => members[name]));
  if (row) return { library: row[0], name: row[2] ?? row[0] };
  const tag: unknown = members[Symbol.toStringTag]?.value;
  if (typeof tag === "string" && /^Temporal\.(Plain|Zoned|Instant|Duration)/.test(tag)) {
    return { library: "Temporal", name: tag };
  }
  if (members._bsontype && /^M(in|ax)Key$/.test((members["constructor" as string]?.value as () => void)?.name)) {
    return { library: "BsonBound", name: "BsonBound" };
  }
  const has = (flag: string): unknown => members[`@@__IMMUTABLE_${flag.toUpperCase()}__@@`];
  const name = ["List", "Map", "Record", "Set", "Stack"].find(has);
  if (name) return { library: "Immutable", name };
  return inherited && has("Ordered") ? { library: "Immutable", name: `Ordered${inherited.name}` } : undefined;
}
