import { CacheError } from "../base/errors.js";
import { addItem, rebuild } from "../values/content.js";
import { decodeWith } from "../values/definitions.js";
import { defineField } from "../values/fields.js";
import { baseNamed, isObject } from "../values/kinds.js";
import { decodeUtf16 } from "./bytes.js";
import type { ClassTable } from "./class-table.js";
import { TYPE_PREFIX, type Span, type Special, type SpecialObject } from "./form.js";

/** Undoes a Lowering, in place. Of the user's code it runs only what makes the values of stored types. */
export class Raising {
  private readonly objects: object[] = [];

  constructor(
    private readonly classes: ClassTable,
    private readonly binary: Uint8Array,
  ) {}

  raise(data: unknown): unknown {
    if (!isObject(data)) return data;
    if (Object.hasOwn(data, "$")) return this.raiseSpecial(data as Special);
    this.objects.push(data);
    const record = data as Record<string, unknown>;
    if (Array.isArray(data)) for (let i = 0; i < data.length; i++) data[i] = this.raise(data[i]);
    else for (const name of Object.keys(record)) record[name] = this.raise(record[name]);
    return data;
  }

  private raiseSpecial(form: Special): unknown {
    switch (form.$) {
      case "undefined":
        return undefined;
      case "-0":
        return -0;
      case "bigint":
        return BigInt(form.v);
      case "symbol":
        return Symbol.for(this.raise(form.v) as string);
      case "utf16":
        return decodeUtf16(this.bytesAt(form.v));
      case "ref":
        if (!(form.v in this.objects)) throw new RangeError("a reference to no object");
        return this.objects[form.v];
      case "object":
        return "d" in form ? this.raiseTyped(form) : this.raiseObject(form);
      default:
        throw new TypeError("unknown form");
    }
  }

  private raiseTyped({ c: name, n: variant, d: data }: SpecialObject): object {
    const type = this.classes.typeNamed(name!.slice(TYPE_PREFIX.length), variant);
    // It was numbered before its data, and nothing in that refers to it.
    const number = this.objects.length++;
    return (this.objects[number] = decodeWith(type, this.raise(data), "UNKNOWN_CLASS"));
  }

  private raiseObject({ t: type, c: className, v: content, b: span, i: items = [], f: fields }: SpecialObject): object {
    // Only names on this list are ever looked up, whatever the entry says.
    const base = type === "" ? "Object" : baseNamed(type);
    if (base === undefined) throw new TypeError("unknown built-in");
    if (type !== "" && !(type in globalThis)) {
      throw new CacheError(
        "UNKNOWN_CLASS",
        `A stored value holds a ${type}, which this host lacks, so it was read as a miss`,
      );
    }
    const value = rebuild(base, type, span ? this.bytesAt(span) : this.raiseContent(content));
    this.objects.push(value);

    if (base === "Array") (value as unknown[]).length = content as number;
    for (let i = 0; i < items.length; i++) {
      const key = base === "Set" ? undefined : this.raise(items[i++]);
      addItem(value, base, this.raise(items[i]), key);
    }
    for (let i = 0; i < fields.length; i += 3) {
      defineField(value, this.raise(fields[i]) as string, this.raise(fields[i + 1]), fields[i + 2] === true);
    }
    if (className === undefined) return value;
    const isEmpty = base === "Object" && fields.length === 0;
    return Object.setPrototypeOf(value, this.classes.prototypeNamed(className, isEmpty)) as object;
  }

  private raiseContent(content: unknown): unknown {
    return Array.isArray(content) ? content.map((item) => this.raiseContent(item)) : this.raise(content);
  }

  private bytesAt([offset, length]: Span): Uint8Array {
    const bytes = this.binary.subarray(offset, offset + length);
    if (bytes.length !== length) throw new RangeError("binary data cut short");
    return bytes;
  }
}
