const ORDERED_NAME =
  /^(?:[$_]|default_?)?(?:order(?:ing|[-_]?by)?|sort(?:s|ers?|ing|[-_]?(?:by|criteria|fields|keys|options|order|spec))?)$/i;

/** Whether, under a property of this name, query languages take `{ a, b }` to mean "first by a, then by b". */
export function givesOrderMeaning(name: string): boolean {
  // This runs for every object in an argument, and the first letter rules out most names sooner than the pattern.
  const first = String.fromCharCode(name.charCodeAt(0) | 0x20);
  return (first === "o" || first === "s" || first === "d" || first < "a" || first > "z") && ORDERED_NAME.test(name);
}
