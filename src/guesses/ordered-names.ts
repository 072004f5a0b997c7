/** The properties under which query languages take `{ a, b }` to mean "first by a, then by b". */
export const ORDERED_NAME =
  /^(?:[$_]|default_?)?(?:order(?:ing|[-_]?by)?|sort(?:s|ers?|ing|[-_]?(?:by|criteria|fields|keys|options|order|spec))?)$/i;
