// The tokens that give a key its structure. Persistent keys spell them by name, so none may ever be renamed.
const marker = (name: string): symbol => Symbol.for(`<${name}>`);

export const NEGATIVE_ZERO = marker("-0");
export const NOT_A_NUMBER = marker("NaN");
export const BIGINT = marker("bigint");
export const SYMBOL = marker("symbol");
export const LONG_TEXT = marker("text");
export const OBJECT = marker("object");
export const ARRAY = marker("array");
export const HOLE = marker("hole");
export const BUILTIN = marker("builtin");
export const INSTANCE = marker("instance");
export const SELF_KEYED = marker("cacheKey");
export const LIBRARY_TYPE = marker("library");
export const DEFINED_TYPE = marker("type");
export const NOT_ENUMERABLE = marker("hidden");
/** The fields that follow are in their own order, and not sorted. */
export const ORDERED = marker("ordered");
export const CYCLE = marker("cycle");
export const UNREADABLE = marker("unreadable");
