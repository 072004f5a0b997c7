import { sharedByCopies } from "../base/copies.js";
import { randomText } from "../base/random-text.js";

const mark = sharedByCopies("thisProcess", () => ({ text: undefined as string | undefined }));

/** Goes on what holds only in this process. It is made lazily, since Workers allow no randomness outside a request. */
export function processMark(): string {
  return (mark.text ??= randomText());
}

/** Whatever has the mark so far is never served again. */
export function renewProcessMark(): void {
  mark.text = undefined;
}
