import { defineField, rebuild } from "../base/content.js";
import { CacheError } from "../base/errors.js";
import { baseNamed, isObject } from "../base/kinds.js";
import type { Classes, Special, SpecialObject } from "./form.js";

/** Undoes a Lowering, in place. It calls no constructor, setter or method of the user's. */
export class Raising {
  private readonly objects: object[] = [];

  constructor(private readonly classes: Classes) {}

  raise(data: unknown): unknown {
    if (!isObject(data)) return data;
    if ("$" in data) return this.raiseSpecial(data as Special);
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
        return Symbol.for(form.v);
      case "utf16":
        return Buffer.from(form.v).toString("utf16le");
      case "ref":
        return this.objects[form.v];
      case "object":
        return this.raiseObject(form);
      default:
        throw new TypeError("unknown form");
    }
  }

  private raiseObject({ t: type, c: className, v: content, i: items = [], f: fields }: SpecialObject): object {
    // Only names on this list are ever looked up, whatever the entry says.
    const base = type === "" ? "Object" : baseNamed(type);
    if (base === undefined) throw new TypeError("unknown built-in");
    const value = rebuild(base, type, this.raiseContent(content));
    this.objects.push(value);

    if (base === "Array") (value as unknown[]).length = content as number;
    for (let i = 0; i < items.length;) {
      const first = this.raise(items[i++]);
      if (base === "Set") (value as Set<unknown>).add(first);
      else if (base === "Map") (value as Map<unknown, unknown>).set(first, this.raise(items[i++]));
      else defineField(value, first as number, this.raise(items[i++]), true);
    }
    for (let i = 0; i < fields.length; i += 3) {
      defineField(value, this.raise(fields[i]) as string, this.raise(fields[i + 1]), fields[i + 2] === true);
    }
    return className === undefined ? value : (Object.setPrototypeOf(value, this.prototypeOf(className)) as object);
  }

  private raiseContent(content: unknown): unknown {
    if (ArrayBuffer.isView(content)) return content;
    return Array.isArray(content) ? content.map((item) => this.raiseContent(item)) : this.raise(content);
  }

  private prototypeOf(className: string): object {
    const prototype = this.classes.get(className);
    if (prototype) return prototype;
    throw new CacheError(
      "UNKNOWN_CLASS",
      `A stored value holds an instance of ${className}, so it was read as a miss. Add ${className} to "classes"`,
    );
  }
}
