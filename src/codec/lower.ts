import { CacheError } from "../base/errors.js";
import { looksLikeCredential } from "../guesses/stored-secrets.js";
import { contentKindOf, contentOf, forEachItem } from "../values/content.js";
import { encodeWith } from "../values/definitions.js";
import { fieldsOf, isEnumerable, type FieldName } from "../values/fields.js";
import { kindOf, type Kind } from "../values/kinds.js";
import { describeTrail } from "../values/trail.js";
import { encodeUtf16 } from "./bytes.js";
import type { ClassTable } from "./class-table.js";
import { TYPE_PREFIX, type Special } from "./form.js";
import type { StoredType } from "./library-forms.js";
import { lossOfInstance, refusalOf, type Loss } from "./losses.js";
import { MessageWriter } from "./message-writer.js";

/** Our own mark, and the names that readers of MessagePack do not all treat as plain data. */
const RESERVED_NAMES = new Set(["$", "__proto__", "constructor", "toJSON", "hasOwnProperty"]);

/** Writes one value as MessagePack, in the forms of form.ts. */
export class Lowering {
  out = new MessageWriter();
  /** Whether it wrote any special form. If not, the value needs no raising. */
  special = false;
  /** What the spans point into, once joined. */
  readonly binary: Uint8Array[] = [];
  /** The first thing that will not come back as it is. */
  loss: Loss | undefined = undefined;
  /** Where the first thing that looks like a credential is. Only looked for if losses are not refused. */
  credentialPlace: string | undefined = undefined;
  private binaryLength = 0;
  private readonly numbers = new Map<object, number>();
  private readonly ancestors: object[] = [];
  /** The ancestors that a reader can only make once it has all of their data. */
  private readonly unfinished: object[] = [];

  constructor(
    private readonly classes: ClassTable,
    private readonly refusesLoss: boolean,
  ) {}

  /** `name` is that of the field which holds it. */
  lower(value: unknown, name?: unknown): void {
    const { out } = this;
    switch (typeof value) {
      case "string":
        if (!this.refusesLoss) this.lookForCredential(name, value);
        if (survivesUtf8(value)) return out.string(value);
        this.begin("utf16", 1).string("v");
        return this.attach(encodeUtf16(value));
      case "number":
        return Object.is(value, -0) ? void this.begin("-0", 0) : out.number(value);
      case "boolean":
        return out.constant(value);
      case "bigint":
        this.begin("bigint", 1).string("v");
        return out.string(value.toString());
      case "object":
        return value === null ? out.constant(null) : this.lowerObject(value);
    }
    if (isLeftOut(value)) this.leaveOut(value);
    else if (typeof value === "symbol") {
      this.begin("symbol", 1).string("v");
      return this.lower(Symbol.keyFor(value));
    }
    this.begin("undefined", 0);
  }

  /** Opens a special form with so many other fields. */
  private begin(form: Special["$"], fields: number): MessageWriter {
    const { out } = this;
    this.special = true;
    out.map(1 + fields);
    out.string("$");
    out.string(form);
    return out;
  }

  /** Writes the span. */
  private attach(bytes: Uint8Array): void {
    this.out.array(2);
    this.out.number(this.binaryLength);
    this.out.number(bytes.length);
    this.binary.push(bytes);
    this.binaryLength += bytes.length;
  }

  private lose(value: unknown, loss: Omit<Loss, "trail">): void {
    this.loss ??= { ...loss, trail: [...this.ancestors, value] };
    if (this.refusesLoss) throw refusalOf(this.loss);
  }

  private leaveOut(value: unknown): void {
    this.special = true;
    const description = typeof value === "function" ? "a function" : "a unique symbol";
    this.lose(value, { description, remedy: "Leave it out", bearable: true });
  }

  private lookForCredential(name: unknown, text: string): void {
    if (this.credentialPlace !== undefined || !looksLikeCredential(name, text)) return;
    this.credentialPlace = describeTrail("value", [...this.ancestors, text]);
  }

  private lowerObject(value: object): void {
    const { ancestors, classes, numbers } = this;
    const number = numbers.get(value);
    if (number !== undefined) return this.lowerReference(value, number);
    numbers.set(value, numbers.size);

    const kind = contentKindOf(value);
    const type = classes.typeOf(value, kind);
    const listed = kind.custom && classes.has(value, kind);
    const isLost = kind.custom && !listed && !type;
    if (isLost) this.lose(value, lossOfInstance(value, kind, classes.hasNamesake(kind)));

    ancestors.push(value);
    if (type) this.lowerTyped(value, type);
    else if (isLost && (kind.base === "Object" || kind.base === "Opaque"))
      this.lowerAny(value, kindOf({}), Object.keys(value));
    else this.lowerAny(value, kind, fieldsOf(value, kind, true), listed ? kind.name : undefined);
    ancestors.pop();
  }

  private lowerReference(value: object, number: number): void {
    if (this.unfinished.includes(value)) {
      const place = describeTrail("value", [...this.ancestors, value]);
      const problem = `${place} leads back to a value that can only be made from its finished data`;
      throw new CacheError("UNSTORABLE_VALUE", `Cannot store this value: ${problem}. Leave that reference out`);
    }
    this.begin("ref", 1).string("v");
    this.out.number(number);
  }

  private lowerTyped(value: object, type: StoredType): void {
    const data = encodeWith(type, value);
    const out = this.beginObject("Object", type.variant ? 3 : 2);
    out.array(0);
    out.string("c");
    out.string(TYPE_PREFIX + type.name);
    if (type.variant) for (const text of ["n", type.variant]) out.string(text);
    out.string("d");
    this.unfinished.push(value);
    this.lower(data);
    this.unfinished.pop();
  }

  /** Writes a SpecialObject up to the value of `f`, after which so many other fields follow. */
  private beginObject(builtinName: string, others: number): MessageWriter {
    const out = this.begin("object", 2 + others);
    out.string("t");
    out.string(builtinName);
    out.string("f");
    return out;
  }

  private lowerAny(value: object, kind: Kind, fields: FieldName[], className?: string): void {
    if (className === undefined && kind.builtinName === "Object" && areOrdinary(value, fields)) {
      return this.lowerFields(value, fields, true);
    }
    if (className === undefined && kind.base === "Array" && fields.length === 0 && isDense(value as unknown[])) {
      const items = value as unknown[];
      const { length } = items;
      this.out.array(length);
      for (let i = 0; i < length; i++) this.lower(items[i]);
      return;
    }

    const { base } = kind;
    const contentFields = base === "Array" ? 2 : base === "Object" || base === "Error" ? 0 : 1;
    const out = this.beginObject(kind.builtinName, contentFields + (className === undefined ? 0 : 1));
    // The objects in the content are numbered before those in the fields, but written after them.
    const content = contentFields > 0 && fields.length > 0 ? (this.out = new MessageWriter()) : undefined;
    if (content) this.lowerContentOf(value, kind);
    this.out = out;
    this.lowerFields(value, fields, false);
    if (className !== undefined) for (const text of ["c", className]) out.string(text);
    if (content) out.append(content.parts());
    else if (contentFields > 0) this.lowerContentOf(value, kind);
  }

  /** As a map, or else as the list `f`. */
  private lowerFields(value: object, names: FieldName[], asMap: boolean): void {
    const { out } = this;
    const fields = names.map((name): unknown => (isLeftOut(name) ? name : Reflect.get(value, name)));
    let count = 0;
    for (const field of fields) if (!isLeftOut(field)) count++;
    if (asMap) out.map(count);
    else out.array(3 * count);
    for (let i = 0; i < names.length; i++) {
      const name = names[i]!;
      if (count < names.length && isLeftOut(fields[i])) {
        this.leaveOut(fields[i]);
        continue;
      }
      if (asMap) out.string(name as string);
      else this.lower(name);
      this.lower(fields[i], name);
      if (!asMap) out.constant(isEnumerable(value, name));
    }
  }

  private lowerContentOf(value: object, kind: Kind): void {
    const { out } = this;
    if (kind.base !== "Array" && kind.base !== "Map" && kind.base !== "Set") {
      const content = contentOf(value, kind);
      out.string(content instanceof Uint8Array ? "b" : "v");
      return content instanceof Uint8Array ? this.attach(content) : this.lowerContent(content);
    }
    // Listed first, since a getter further in could change how many there are.
    const items: unknown[] = [];
    const isKeyed = kind.base !== "Set";
    forEachItem(value, kind, (item, key) => void (isKeyed ? items.push(key, item) : items.push(item)));
    out.string("i");
    out.array(items.length);
    for (let i = 0; i < items.length; i++) this.lower(items[i], isKeyed && i % 2 === 1 ? items[i - 1] : undefined);
    if (kind.base !== "Array") return;
    out.string("v");
    out.number((value as unknown[]).length);
  }

  /** Content is not part of the value's own graph, so its lists get no numbers. */
  private lowerContent(content: unknown, name?: unknown): void {
    if (!Array.isArray(content)) return this.lower(content, name);
    this.out.array(content.length);
    for (const [i, item] of content.entries()) this.lowerContent(item, content[i - 1]);
  }
}

function isLeftOut(value: unknown): boolean {
  return typeof value === "function" || (typeof value === "symbol" && Symbol.keyFor(value) === undefined);
}

/** UTF-8 has no lone surrogates, and some of its decoders drop a leading byte order mark. */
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
