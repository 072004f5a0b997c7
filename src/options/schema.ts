import { CacheError, mustBe } from "../base/errors.js";
import { after } from "../base/task.js";
import type { Check } from "../core/extend.js";
import { isObject } from "../values/kinds.js";

/** A schema of zod, Valibot, ArkType or any other library that follows Standard Schema. */
export interface StandardSchema {
  readonly "~standard": { readonly validate: (value: unknown) => Validation | Promise<Validation> };
}

interface Validation {
  readonly issues?: readonly { readonly path?: readonly unknown[] | undefined }[] | undefined;
}

/** @internal */
export function checkSchema(schema: unknown, name: string): Check {
  const standard = (schema as Partial<StandardSchema> | null)?.["~standard"];
  if (typeof standard?.validate !== "function") throw mustBe(name, "a Standard Schema, such as one of zod", schema);
  // Objects that have passed the schema. A memory layer returns the same object at every hit, so it is validated once.
  const passed = new WeakSet<object>();
  return {
    reason: "schema",
    trusts: ({ value }) => passed.has(value as object),
    verify: (call, { value }, counted) =>
      passed.has(value as object)
        ? undefined
        : after(standard.validate(value), ({ issues }) => {
            if (!issues) return void (isObject(value) && passed.add(value));
            // The message gives only the path. The schema's own messages may quote the value, which could be a secret.
            const steps = issues[0]?.path?.map((step) => String(isObject(step) ? Reflect.get(step, "key") : step));
            const message = `The stored result does not fit the schema at ${["result", ...(steps ?? [])].join(".")}`;
            const advice = "It is loaded anew. If that goes on, the schema and the function disagree";
            const error = new CacheError("SCHEMA_MISMATCH", `${message}. ${advice}`, { cause: issues });
            if (counted) call.terms.reporter.cacheFailed(call, error);
            return message;
          }),
  };
}
