// What should not reach a file by accident, when a value that is more than data is stored as plain data.
import { ISSUED_SECRET } from "./names.js";

/** Whether `text`, in a field of this name, looks like a credential. */
export function looksLikeCredential(name: unknown, text: string): boolean {
  if (/\bBearer \S{4}|\b(?:authorization|cookie): ?\S/i.test(text)) return true;
  if (typeof name !== "string" || text === "") return false;
  const spelled = name.replace(/(?<=[a-z])(?=[A-Z])/g, "-").toLowerCase();
  return ISSUED_SECRET.test(spelled) || /(?:^|[-_])(?:auth|cookie)$/.test(spelled);
}

/** If `value` is the response of an HTTP client, which carries its request's headers along: the field with its content. */
export function contentFieldOf(value: object): string | undefined {
  const isResponse = "headers" in value && ("config" in value || "request" in value);
  return isResponse ? ["data", "body"].find((name) => name in value) : undefined;
}
