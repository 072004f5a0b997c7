export function sourceOf(fn: unknown): string {
  return Function.prototype.toString.call(fn);
}

export function isNative(fn: unknown): boolean {
  return /\{\s*\[native code\]\s*\}$/.test(sourceOf(fn));
}
