import { meaningOf, type Meaning } from "../../guesses/names.js";
import { isTellingHeader, namesCallerHeader } from "../../guesses/services.js";

/** One property on the way from a field. */
export interface Step {
  readonly holder: Step | undefined;
  readonly name: string;
  readonly value: unknown;
  readonly depth: number;
  /** How many services it is inside. The data outside them counts in other ways. */
  readonly services: number;
  /** What its holder makes of everything in it. */
  readonly within: Meaning | "sent" | "hooks" | "body" | undefined;
  watched?: boolean;
}

export function meaningAt({ name, within }: Step): Meaning | undefined {
  if (within === "sent") return namesCallerHeader(name) ? "user" : isTellingHeader(name) ? "endpoint" : undefined;
  return within === "body" ? "user" : within === "hooks" ? undefined : (meaningOf(name) ?? within);
}

export function placeOf({ holder, name }: Step): string {
  return holder ? `${placeOf(holder)}.${name}` : "";
}
