import { meaningOf, type Meaning } from "../../guesses/names.js";
import { isTellingHeader, namesCallerHeader } from "../../guesses/services.js";

/** One property that a ServiceSearch reaches, such as `baseURL` in `this.api.defaults.baseURL`. */
export interface Step {
  readonly holder: Step | undefined;
  readonly name: string;
  readonly value: unknown;
  readonly depth: number;
  /** How many services enclose the property. At 0 it is the receiver's own data, which FieldSurvey already follows. */
  readonly services: number;
  /**
   * What the enclosing object implies about the property. Everything in `credentials` is a credential, for example.
   * "sent" is inside the headers or parameters that a client sends with every request, "hooks" is inside its
   * interceptors, and "body" is inside a part of an incoming request.
   */
  readonly within: Meaning | "sent" | "hooks" | "body" | undefined;
  /** The property is already in the Observations, so a new value there will be noticed. */
  watched?: boolean;
}

export function meaningAt({ name, within }: Step): Meaning | undefined {
  if (within === "sent") return namesCallerHeader(name) ? "user" : isTellingHeader(name) ? "endpoint" : undefined;
  return within === "body" ? "user" : within === "hooks" ? undefined : (meaningOf(name) ?? within);
}

export function placeOf({ holder, name }: Step): string {
  return holder ? `${placeOf(holder)}.${name}` : "";
}
