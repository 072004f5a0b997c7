// What to say of a value that holds something which cannot come back as it is.
import { CacheError } from "../base/errors.js";
import { contentFieldOf } from "../guesses/stored-secrets.js";
import { isObject, type Kind } from "../values/kinds.js";
import { describeTrail } from "../values/trail.js";

export interface Loss {
  /** The objects that lead to it, and last the thing itself. */
  readonly trail: readonly unknown[];
  readonly description: string;
  readonly remedy: string;
  /** Whether it is still of use as plain data. An id or a date is not. */
  readonly bearable: boolean;
}

export function lossOfInstance(value: object, kind: Kind, hasNamesake: boolean): Omit<Loss, "trail"> {
  const listable = listableNameOf(value, kind);
  const name = listable ?? classNameOf(value, kind);
  const description = `an instance of ${name || "a class"}`;
  if (kind.libraryType?.library === "Document") {
    const remedy = 'Return .lean() rows or .toObject(), or add the model of a whole document to "classes"';
    return { description: "a mongoose document", remedy, bearable: false };
  }
  if (kind.hidden && !listable) {
    const instead = "toJSON" in value ? "Return its .toJSON(), leave it out," : "Leave it out,";
    const remedy = `${instead} or add a defineType() for it to "classes"`;
    return { description: `${description}, whose state cannot be read`, remedy, bearable: false };
  }
  const remedy = `Add ${name || "its class"} to "classes"`;
  return {
    description,
    remedy: hasNamesake
      ? `${remedy}: the one there is another class of that name, as from another copy of a package`
      : remedy,
    bearable: !listable && !("_bsontype" in value),
  };
}

/** A class that has made its `constructor` a getter, as axios does, has the kind of its superclass. */
function classNameOf(value: object, kind: Kind): string {
  const type: unknown = kind.hidden && Reflect.get(value, "constructor");
  return typeof type === "function" && type.prototype === Object.getPrototypeOf(value) ? type.name : kind.name;
}

/** What a program calls the class or factory of a library's value. The class's own name may be minified or internal. */
function listableNameOf(value: object, { libraryType, name }: Kind): string | undefined {
  if ("$utils" in value || "calMilliseconds" in value) return "dayjs";
  if (libraryType?.library.startsWith("Moment")) return "moment";
  if (libraryType?.name === "Record") return "its Record type";
  return libraryType && (name.length > 2 && name !== "Object" ? name : libraryType.name);
}

export function refusalOf(loss: Loss): CacheError {
  const { problem, remedy, bearable } = spell(loss);
  const otherwise = bearable ? ', or set refObjects: "allow" to store plain data' : "";
  return new CacheError(
    "UNSTORABLE_VALUE",
    `Cannot store this value, as it would not come back the same: ${problem}. ${remedy}${otherwise}`,
  );
}

export function warningOf(loss: Loss): CacheError {
  const { problem, remedy } = spell(loss);
  return new CacheError("UNSTORABLE_VALUE", `A value was stored as plain data: ${problem}. ${remedy}`);
}

/** `place` is where the credential is. */
export function credentialWarningOf(place: string, loss: Loss): string {
  const remedy = carrierRemedyFor(loss.trail) ?? "Return only the data that you need";
  return `A value was stored as plain data, and ${place} in it looks like a credential. ${remedy}, and reset the store`;
}

function spell({ trail, description, remedy, bearable }: Loss): { problem: string; remedy: string; bearable: boolean } {
  const problem = `${describeTrail("value", trail)} is ${description}`;
  const forCarrier = carrierRemedyFor(trail);
  return forCarrier ? { problem, remedy: forCarrier, bearable: false } : { problem, remedy, bearable };
}

/** The remedy if the loss is in what a library has wrapped around the data, and not in the data. */
function carrierRemedyFor(trail: readonly unknown[]): string | undefined {
  for (const [i, step] of trail.entries()) {
    if (!isObject(step)) continue;
    const field = contentFieldOf(step);
    if (field && (!isObject(trail[i + 1]) || trail[i + 1] !== Reflect.get(step, field))) {
      return `An HTTP response holds its request and the credentials in that, so return its .${field}`;
    }
    if ("dataValues" in step && "_options" in step && isObject(step._options) && trail[i + 1] === step._options) {
      return "This Sequelize row holds its query, so return its .get({ plain: true })";
    }
  }
  return undefined;
}
