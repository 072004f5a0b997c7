// All use of Reflect's metadata. Our own records are not kept there: a polyfill that loads later starts empty.
// This build of reflect-metadata installs nothing itself, and lacks the `Function(...)` that edge runtimes refuse.
import * as reflectMetadata from "reflect-metadata/no-conflict";

/** What every polyfill has, and the listing that @abraham/reflection lacks. */
interface Polyfill {
  defineMetadata(key: unknown, value: unknown, target: object): void;
  getOwnMetadata(key: unknown, target: object, property?: string | symbol): unknown;
  getOwnMetadataKeys?(target: object): unknown[];
}

const polyfill = Reflect as unknown as Polyfill;

// emitDecoratorMetadata needs one before any class is defined. On top of a partial one, reflect-metadata breaks both.
if (!("defineMetadata" in Reflect)) {
  for (const [name, value] of Object.entries(reflectMetadata)) {
    if (typeof value === "function")
      Object.defineProperty(Reflect, name, { value, configurable: true, writable: true });
  }
}

/** What `emitDecoratorMetadata` says that a method returns, or that a getter gives. */
export function declaredType(holder: object, name: string | symbol, kind: "method" | "getter"): unknown {
  return polyfill.getOwnMetadata(kind === "getter" ? "design:type" : "design:returntype", holder, name);
}

/** Where the keys cannot be listed, `Reflect.getMetadata` still finds them if `to` inherits from `from`. */
export function copyMetadata(from: object, to: object): void {
  for (const key of polyfill.getOwnMetadataKeys?.(from) ?? []) {
    polyfill.defineMetadata(key, polyfill.getOwnMetadata(key, from), to);
  }
}
