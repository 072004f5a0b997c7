/** Spells out how each value of `trail` is reached from the one before, as in `args[0].onDone`. For errors only. */
export function describeTrail(rootName: string, trail: readonly unknown[]): string {
  return rootName + trail.map((child, i) => (i === 0 ? "" : describeStep(trail[i - 1] as object, child))).join("");
}

function describeStep(parent: object, child: unknown): string {
  // No getter is run: one that throws would take the place of the error being described.
  const name = Reflect.ownKeys(parent).find(
    (key) => key === child || Object.getOwnPropertyDescriptor(parent, key)?.value === child,
  );
  if (name === undefined) return "[…]";
  if (typeof name === "symbol" || /^\d+$/.test(name)) return `[${String(name)}]`;
  return /^[a-z_$][\w$]*$/i.test(name) ? `.${name}` : `[${JSON.stringify(name)}]`;
}
