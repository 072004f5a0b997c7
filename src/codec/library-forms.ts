// How the value types of well-known libraries are stored. Their names and data are part of the format.
import { digestText } from "../base/digest.js";
import type { LibraryType } from "../guesses/libraries.js";
import { sourceOf } from "../guesses/source-text.js";
import { defineField } from "../values/fields.js";
import { extendsLibraryType, kindOfInstances, type Kind } from "../values/kinds.js";
import { addedFieldsOf, AS_HELD, LIBRARIES, type Foreign } from "../values/libraries.js";

/** A way to store values other than field by field. */
export interface StoredType {
  readonly name: string;
  /** Tells it from others of its name, such as the same class from two versions of a library. */
  readonly variant?: string;
  encode(value: Foreign): unknown;
  decode(data: Foreign): unknown;
}

/** `owner` is the prototype of its values, or their constructor where clones of a class share one prototype. */
export type LibraryForm = StoredType & { readonly owner: object };

/** The types that listing `Type` makes storable: its own, and those that a library keeps out of sight behind it. */
export function libraryFormsOf(Type: Foreign): LibraryForm[] {
  const variant = digestText(sourceOf(Type), `${Type.precision ?? Type.DP} ${Type.rounding ?? Type.RM}`).slice(0, 8);
  return (dateFormsOf(Type) ?? valueFormsOf(Type)).map((form) => ({ ...form, variant }));
}

function dateFormsOf(Type: Foreign): LibraryForm[] | undefined {
  const has = (...statics: string[]): boolean => statics.every((name) => Object.hasOwn(Type, name));
  if (has("isDateTime", "fromRFC2822", "fromFormatExplain")) return [luxonDateTime(Type)];
  if (has("isInterval", "fromDateTimes", "xor")) return [luxonDateTime(Type.fromISO("2000/2001").start.constructor)];
  if (has("isDuration", "fromDurationLike", "normalizeUnit")) return [luxonDuration(Type)];
  if (has("isDayjs", "Ls")) return dayjsForms(Type);
  return has("isMoment", "defineLocale") ? momentForms(Type) : undefined;
}

const LOCALE_SETTINGS = ["locale", "numberingSystem", "outputCalendar", "weekSettings", "intl", "specifiedLocale"];

/** luxon's DateTime and Duration both have a locale, and both may be invalid. */
function luxonForm(name: string, Type: Foreign, valid: Pick<StoredType, "encode" | "decode">): LibraryForm {
  return {
    name,
    owner: Type.prototype,
    encode: (value) =>
      value.isValid
        ? [valid.encode(value), LOCALE_SETTINGS.map((setting) => value.loc[setting])]
        : [null, value.invalidReason, value.invalidExplanation],
    decode([data, ...rest]) {
      if (data === null) return Type.invalid(...rest);
      const value: Foreign = valid.decode(data);
      for (const [i, setting] of LOCALE_SETTINGS.entries()) if (setting in value.loc) value.loc[setting] = rest[0][i];
      return value;
    },
  };
}

function luxonDateTime(DateTime: Foreign): LibraryForm {
  return luxonForm("luxon.DateTime", DateTime, {
    encode({ ts, zone }) {
      if (!["system", "iana", "fixed"].includes(zone.type)) throw new Error("its zone is not one of luxon's own");
      return [ts, zone.type === "system" ? "system" : zone.type === "fixed" ? zone.offset(ts) : zone.name];
    },
    decode([time, zone]) {
      const value = DateTime.fromMillis(time, { zone });
      if (!value.isValid) throw new Error(value.invalidExplanation);
      return value;
    },
  });
}

function luxonDuration(Duration: Foreign): LibraryForm {
  return luxonForm("luxon.Duration", Duration, {
    encode({ values, conversionAccuracy, matrix }) {
      const isUsual = matrix === Duration.fromObject({}, { conversionAccuracy }).matrix;
      return [values, isUsual ? { conversionAccuracy } : { conversionAccuracy, matrix }];
    },
    decode: ([values, options]) => Duration.fromObject(values, options),
  });
}

/** Both libraries fall back on their default in silence. */
function inLocale(value: Foreign, locale: string): unknown {
  const localised = value.locale(locale);
  if (localised.locale() !== locale) throw new Error(`load the locale "${locale}"`);
  return localised;
}

function dayjsForms(dayjs: Foreign): LibraryForm[] {
  const time: LibraryForm = {
    name: "dayjs",
    owner: dayjs.prototype,
    // Its fields are in the local time of the process that made it.
    encode: (value) => [+value, value.locale(), value.$x?.$timezone ?? value.$offset ?? Boolean(value.$u)],
    decode([milliseconds, locale, zone]) {
      const local = dayjs(milliseconds);
      if (typeof zone === "boolean") return inLocale(zone ? local.utc() : local, locale);
      return inLocale(typeof zone === "string" ? local.tz(zone) : local.utcOffset(zone), locale);
    },
  };
  if (!dayjs.duration) return [time];
  const owner = Object.getPrototypeOf(dayjs.duration(0));
  const decode = (fields: object): unknown => Object.assign(Object.create(owner), fields);
  return [time, { name: "dayjs.duration", owner, encode: (span) => ({ ...span }), decode }];
}

function momentForms(moment: Foreign): LibraryForm[] {
  return [
    {
      name: "moment",
      owner: moment.prototype,
      encode: (time) => LIBRARIES.Moment.read!(time, ""),
      decode([milliseconds, locale, offset, isLocal, zone]) {
        const time = moment(milliseconds);
        if (zone) time.tz(zone);
        else if (isLocal) time.local();
        // The last argument has a small offset taken as minutes too.
        else time.utcOffset(offset, false, true);
        return inLocale(time, locale);
      },
    },
    {
      name: "moment.duration",
      owner: moment.duration.fn,
      encode: (span) => LIBRARIES.MomentDuration.read!(span, ""),
      decode: ([milliseconds, days, months, locale]) =>
        inLocale(
          Number.isNaN(milliseconds) ? moment.duration.invalid() : moment.duration({ milliseconds, days, months }),
          locale,
        ),
    },
  ];
}

/** For the types that a program may extend. A value is made by the library's own class, and then given its subclass. */
function valueFormsOf(Type: Foreign): LibraryForm[] {
  const { prototype } = Type;
  const kind = kindOfInstances(prototype);
  const { libraryType } = kind;
  if (!libraryType) return [];
  if (libraryType.library === "Document") return Type.hydrate ? [mongooseDocument(Type)] : [];

  const Base = baseClassOf(Type, kind);
  const form = Base && baseFormOf(libraryType, Base);
  if (!form) return [];
  return [
    {
      name: Base === Type ? form.name : `${form.name} ${kind.name}`,
      owner: libraryType.library === "Decimal" && Base === Type ? Type : prototype,
      encode(value) {
        const added = Object.entries(addedFieldsOf(value, kind));
        return [form.encode(value), ...added];
      },
      decode([data, ...added]) {
        const value = form.decode(data) as object;
        for (const [name, field] of added) defineField(value, name, field, true);
        return Base === Type ? value : Object.setPrototypeOf(value, prototype);
      },
    },
  ];
}

/** The library's own class among `Type` and its superclasses. For a record, the one that `Record()` made. */
function baseClassOf(Type: Foreign, kind: Kind): Foreign {
  const isRecord = kind.libraryType!.name === "Record";
  for (let Base = Type; Base.prototype; Base = Object.getPrototypeOf(Base)) {
    const isDerived = extendsLibraryType(Base.prototype, kind);
    if (isRecord ? isDerived && !Object.getPrototypeOf(Base).prototype : !isDerived) return Base;
  }
  return undefined;
}

function baseFormOf({ library, name }: LibraryType, Base: Foreign): StoredType | undefined {
  const encode = (value: unknown): unknown => LIBRARIES[library].read!(value, name);
  switch (library) {
    case "ObjectId":
      return { name, encode, decode: (hex) => new Base(hex) };
    case "Decimal":
      return { name, encode: (number) => (encode(number) as string[])[0], decode: (text) => new Base(text) };
    case "Temporal":
      return { name, encode, decode: (data) => (Array.isArray(data) ? new Base(...data) : Base.from(data)) };
    case "Immutable": {
      // A record type is known by its fields, as most have no name.
      const shape = name === "Record" ? `(${new Base()._name ?? ""} ${Base.prototype._keys.join()})` : "";
      return { name: `Immutable.${name}${shape}`, encode: (items) => [...items], decode: (items) => new Base(items) };
    }
    default:
      return undefined;
  }
}

function mongooseDocument(Model: Foreign): LibraryForm {
  return {
    name: `mongoose.${Model.modelName}`,
    owner: Model.prototype,
    encode(document) {
      const parts = [document, ...document.$getAllSubdocs()];
      if (parts.some((part) => part.$$populatedVirtuals || Object.keys(part.$__.populated ?? {}).length > 0)) {
        throw new Error("it is populated. Return .lean() rows or .toObject()");
      }
      return [document.toObject(AS_HELD), document.$__.selected, document.$isNew, document.directModifiedPaths()];
    },
    decode([fields, selected, isNew, modifiedPaths]) {
      const document = Model.hydrate(fields, selected);
      document.$isNew = isNew;
      for (const path of modifiedPaths) document.markModified(path);
      return document;
    },
  };
}
