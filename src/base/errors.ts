/** What went wrong, in a form that programs can rely on. docs/reference/errors.md gives the remedy for each. */
export type CacheErrorCode =
  | "INVALID_OPTION"
  | "INVALID_KEY"
  | "INVALID_ARGUMENT"
  | "UNKEYABLE_ARGUMENT"
  | "ARGUMENTS_TOO_LARGE"
  | "NAME_REQUIRED"
  | "SCOPE_REQUIRED"
  | "NOT_CACHED"
  | "ASYNC_STORE"
  | "TIMEOUT"
  | "BAD_BATCH"
  | "UNSTORABLE_VALUE"
  | "UNKNOWN_CLASS"
  | "DAMAGED_ENTRY"
  | "SCHEMA_MISMATCH"
  | "TOO_MANY_DEPENDENCIES"
  | "UNTRACKED_DEPENDENCY"
  | "STORE_FAILED"
  | "STORE_DESTROYED"
  | "UNSUPPORTED"
  | "LISTENER_FAILED";

const BRAND = Symbol.for("memostash.error");

/** Every error that memostash itself raises. Errors from your own functions pass through untouched. */
export class CacheError extends Error {
  override readonly name = "CacheError";
  readonly code: CacheErrorCode;

  constructor(code: CacheErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
    Object.defineProperty(this, BRAND, { value: true });
  }

  /** @internal A program that both imports and requires memostash has two copies of this class. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    if (this !== CacheError) return Function.prototype[Symbol.hasInstance].call(this, value);
    return typeof value === "object" && value !== null && BRAND in value;
  }
}

/** A short description of any value, for an error message. */
export function show(value: unknown): string {
  if (typeof value === "string") {
    // A connection string is an easy thing to pass by mistake, and errors end up in logs.
    const text = value.replace(/\/\/.*@/s, "//…@");
    return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
  }
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return value.name ? `the function ${value.name}` : "a function";
  if (typeof value !== "object" || value === null) return String(value);
  if (Array.isArray(value)) return value.length === 0 ? "an empty array" : "an array";
  const className = (Object.getPrototypeOf(value) as object | null)?.constructor?.name;
  return className && className !== "Object" ? `an instance of ${className}` : "an object";
}

export function messageOf(error: unknown): string {
  const message = (error as Error | undefined)?.message;
  return typeof message === "string" ? message : show(error);
}

/** The error for a value that is not what `name` must be. */
export function mustBe(
  name: string,
  expected: string,
  value: unknown,
  code: CacheErrorCode = "INVALID_OPTION",
): CacheError {
  return new CacheError(code, `${name} must be ${expected}; got ${show(value)}`);
}
