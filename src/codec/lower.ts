import { contentKindOf, contentOf, forEachItem } from "../values/content.js";
import { fieldsOf, isEnumerable, type FieldName } from "../values/fields.js";
import { kindOf, type Kind } from "../values/kinds.js";
import { describeTrail } from "../values/trail.js";
import type { Classes, Span, Special, SpecialObject } from "./form.js";

/** Hears where a value holds something that cannot come back as it is, and the remedy. Throws to refuse it. */
export type OnLoss = (problem: string, remedy: string) => void;

/** Our own mark, and the names that the MessagePack library does not treat as plain data. */
const RESERVED_NAMES = new Set(["$", "__proto__", "constructor", "toJSON", "hasOwnProperty"]);

const LEFT_OUT: Special = { $: "undefined" };

/** Rewrites one value as data that MessagePack keeps exactly. */
export class Lowering {
  /** Whether the result holds any special form. If not, it needs no raising. */
  special = false;
  /** What the spans in the result point into, once joined. */
  readonly binary: Uint8Array[] = [];
  private binaryLength = 0;
  private readonly numbers = new Map<object, number>();
  private readonly ancestors: object[] = [];

  constructor(
    private readonly classes: Classes,
    private readonly onLoss: OnLoss,
  ) {}

  lower(value: unknown): unknown {
    switch (typeof value) {
      case "string":
        return survivesUtf8(value) ? value : this.mark({ $: "utf16", v: this.attach(Buffer.from(value, "utf16le")) });
      case "number":
        // A NaN has many bit patterns, which depend on the processor.
        if (Number.isNaN(value)) return NaN;
        return Object.is(value, -0) ? this.mark({ $: "-0" }) : value;
      case "boolean":
        return value;
      case "undefined":
        return this.mark({ $: "undefined" });
      case "bigint":
        return this.mark({ $: "bigint", v: value.toString() });
      case "symbol": {
        const key = Symbol.keyFor(value);
        return key === undefined
          ? this.leaveOut(value, "a unique symbol")
          : this.mark({ $: "symbol", v: this.lower(key) });
      }
      case "function":
        return this.leaveOut(value, "a function");
      default:
        return value === null ? null : this.lowerObject(value as object);
    }
  }

  private mark(form: Special): Special {
    this.special = true;
    return form;
  }

  private attach(bytes: Uint8Array): Span {
    const span: Span = [this.binaryLength, bytes.length];
    this.binary.push(bytes);
    this.binaryLength += bytes.length;
    return span;
  }

  private lose(value: unknown, description: string, remedy = "Leave it out"): void {
    this.onLoss(`${describeTrail("value", [...this.ancestors, value])} is ${description}`, remedy);
  }

  private leaveOut(value: unknown, description: string): Special {
    this.lose(value, description);
    return this.mark(LEFT_OUT);
  }

  private lowerObject(value: object): unknown {
    const number = this.numbers.get(value);
    if (number !== undefined) return this.mark({ $: "ref", v: number });
    this.numbers.set(value, this.numbers.size);

    const kind = contentKindOf(value);
    const listed = kind.custom && !kind.hidden && this.classes.get(kind.name) === Object.getPrototypeOf(value);
    if (kind.hidden) this.lose(value, `an instance of ${kind.name || "a class"}, whose state cannot be read`);
    else if (kind.custom && !listed) {
      this.lose(value, `an instance of ${kind.name || "a class"}`, `Add ${kind.name || "its class"} to "classes"`);
    }
    const asPlainData = kind.custom && !listed && (kind.base === "Object" || kind.base === "Opaque");

    this.ancestors.push(value);
    const lowered = asPlainData
      ? this.lowerAny(value, kindOf({}), Object.keys(value))
      : this.lowerAny(value, kind, fieldsOf(value, kind, true), listed ? kind.name : undefined);
    this.ancestors.pop();
    return lowered;
  }

  private lowerAny(value: object, kind: Kind, fields: FieldName[], className?: string): unknown {
    if (className === undefined && kind.builtinName === "Object" && areOrdinary(value, fields)) {
      const record: Record<string, unknown> = {};
      for (const name of fields) {
        const lowered = this.lower((value as Record<string, unknown>)[name]);
        if (lowered !== LEFT_OUT) record[name] = lowered;
      }
      return record;
    }
    if (className === undefined && kind.base === "Array" && fields.length === 0 && isDense(value as unknown[])) {
      return Array.from(value as unknown[], (item) => this.lower(item));
    }

    const form: SpecialObject = { $: "object", t: kind.builtinName, f: [] };
    if (className !== undefined) form.c = className;
    this.addContent(form, value, kind);
    for (const name of fields) {
      const loweredName = this.lower(name);
      const lowered = loweredName === LEFT_OUT ? LEFT_OUT : this.lower(Reflect.get(value, name));
      if (lowered !== LEFT_OUT) form.f.push(loweredName, lowered, isEnumerable(value, name));
    }
    return this.mark(form);
  }

  private addContent(form: SpecialObject, value: object, kind: Kind): void {
    if (kind.base === "Array" || kind.base === "Map" || kind.base === "Set") {
      const items: unknown[] = (form.i = []);
      if (kind.base === "Array") form.v = (value as unknown[]).length;
      forEachItem(value, kind, (item, key) => {
        if (kind.base !== "Set") items.push(this.lower(key));
        items.push(this.lower(item));
      });
      return;
    }
    const content = contentOf(value, kind);
    if (content instanceof Uint8Array) form.b = this.attach(content);
    else if (content !== undefined) form.v = this.lowerContent(content);
  }

  /** Content is not part of the value's own graph, so its lists get no numbers. */
  private lowerContent(content: unknown): unknown {
    return Array.isArray(content) ? content.map((item) => this.lowerContent(item)) : this.lower(content);
  }
}

/** UTF-8 has no lone surrogates, and without its native addon msgpackr drops the byte order mark of a long string. */
function survivesUtf8(text: string): boolean {
  return text.isWellFormed() && !text.startsWith("\ufeff");
}

function areOrdinary(value: object, fields: FieldName[]): fields is string[] {
  return (
    fields.length === Object.keys(value).length &&
    fields.every((name) => typeof name === "string" && !RESERVED_NAMES.has(name) && survivesUtf8(name))
  );
}

function isDense(items: unknown[]): boolean {
  for (let i = 0; i < items.length; i++) if (!(i in items)) return false;
  return true;
}
