import { CacheError } from "../base/errors.js";
import { definitionOf, definitionsIn, isDefinition, type Definitions, type ListedType } from "../values/definitions.js";
import { isObject, kindOf, kindOfInstances, type Kind } from "../values/kinds.js";
import { libraryFormsOf, type StoredType } from "./library-forms.js";

/** A stack of Immutable's is a linked list, and a longer one is too deep to be stored by its fields. */
const LONGEST_LINKED = 1000;

/** A store's `classes`, arranged for writing and reading. */
export class ClassTable {
  private readonly definitions: Definitions | undefined;
  /** The classes whose instances are stored by their fields. */
  private readonly prototypes = new Map<string, object>();
  private readonly formsByOwner = new Map<object, StoredType>();
  private readonly typesByName = new Map<string, StoredType[]>();

  constructor(readonly listed: readonly ListedType[] | undefined) {
    this.definitions = definitionsIn(listed);
    for (const definition of this.definitions ?? []) this.addType(definition);
    const ofLibraries: { name: string; prototype: object }[] = [];
    for (const type of listed ?? []) {
      if (isDefinition(type)) continue;
      const { name, prototype } = type as { name: string; prototype: object };
      const forms = libraryFormsOf(type);
      for (const form of forms) {
        if (this.formsByOwner.has(form.owner)) continue;
        this.formsByOwner.set(form.owner, form);
        this.addType(form);
      }
      if (forms.length > 0) ofLibraries.push({ name, prototype });
      else if ((this.prototypes.get(name) ?? prototype) !== prototype) throw namesakes(name);
      else this.prototypes.set(name, prototype);
    }
    // These need not have names of their own: three libraries have a Duration.
    for (const { name, prototype } of ofLibraries) if (!this.prototypes.has(name)) this.prototypes.set(name, prototype);
  }

  private addType(type: StoredType): void {
    const others = this.typesByName.get(type.name) ?? [];
    if (others.some((other) => other.variant === type.variant)) throw namesakes(type.name);
    this.typesByName.set(type.name, [...others, type]);
  }

  /** Whether `value`, an instance of a class, comes back as one when it is stored by its fields. */
  has(value: object, kind: Kind): boolean {
    // A decimal has its constructor among its fields.
    if (kind.hidden || kind.libraryType?.library === "Decimal") return false;
    return this.prototypes.get(kind.name) === Object.getPrototypeOf(value);
  }

  /** Whether another class has the name of this one. */
  hasNamesake({ name }: Kind): boolean {
    return this.prototypes.has(name);
  }

  /** `undefined` if `value` is to be stored by its fields, or not at all. */
  typeOf(value: object, kind: Kind): StoredType | undefined {
    const definition = this.definitions && definitionOf(value, this.definitions);
    if (definition || !kind.custom) return definition;
    const { formsByOwner } = this;
    const form =
      formsByOwner.get(Object.getPrototypeOf(value) as object) ??
      (kind.libraryType?.library === "Decimal" ? this.decimalFormOf(value) : undefined);
    // What can be stored by its fields is, so that every version of this package can read it.
    return form && !this.isWholeInFields(value, kind) ? form : undefined;
  }

  private decimalFormOf(value: object): StoredType | undefined {
    const { constructor } = value;
    return constructor.prototype === Object.getPrototypeOf(value) ? this.formsByOwner.get(constructor) : undefined;
  }

  private isWholeInFields(value: object, kind: Kind): boolean {
    if (!this.has(value, kind) || (value as { size?: number }).size! > LONGEST_LINKED) return false;
    const instances = Object.values(value)
      .filter(isObject)
      .filter((field) => kindOf(field).custom);
    return instances.every((field) => this.isWholeInFields(field, kindOf(field)));
  }

  typeNamed(name: string, variant: string | undefined): StoredType {
    // Only a definition has no variant. A library's may differ, as between a bundle and its source.
    const types = (this.typesByName.get(name) ?? []).filter((type) => !type.variant === !variant);
    const type = types.length === 1 ? types[0] : types.find((candidate) => candidate.variant === variant);
    if (!type) throw unknownClass(name);
    return type;
  }

  /** `isEmpty` says that the instance was stored with nothing in it. */
  prototypeNamed(name: string, isEmpty: boolean): object {
    const prototype = this.prototypes.get(name);
    if (!prototype) throw unknownClass(name);
    const { hidden, indirect } = kindOfInstances(prototype);
    if (isEmpty && (hidden || indirect)) {
      throw new CacheError(
        "UNKNOWN_CLASS",
        `A ${name} was stored without its state, so it was read as a miss. Set it again`,
      );
    }
    return prototype;
  }
}

function namesakes(name: string): CacheError {
  return new CacheError(
    "INVALID_OPTION",
    `classes has two classes named ${name}; rename one, or name it with defineType`,
  );
}

function unknownClass(name: string): CacheError {
  return new CacheError(
    "UNKNOWN_CLASS",
    `A stored value holds an instance of ${name}, so it was read as a miss. Add ${name} to "classes"`,
  );
}
