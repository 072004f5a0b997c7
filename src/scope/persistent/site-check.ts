// Wrappers and minified functions can have the same name and source and yet differ. They are told apart by their site:
// the files and positions on the stack when they were memoized.
import { digestText } from "../../base/digest.js";
import { withNote, type Call, type Check, type Recording } from "../../core/extend.js";
import type { DefinitionSite } from "../../guesses/definition-site.js";
import type { Entry } from "../../stores/contract/entry.js";
import { nameRequired } from "./persistent-id.js";
import { digestOfFile } from "./site-files.js";

/** Enough stack frames to get past a decorator's or a user's helper, to the line that defines this very function. */
const MOST_FRAMES = 4;

/** Digests of the names of the files, of their text, and of the positions in them. */
type SiteNote = readonly [files: string, text: string, positions: string];

/**
 * The site is noted on the entry and is no part of the key, so an entry that was stored without one is still served.
 */
export class SiteCheck implements Check {
  readonly trustLasts = true;
  readonly note: SiteNote;

  /** With a `version`, an edit to the defining file drops no results: the user changes the version for that. */
  constructor(
    { frames: all, loader }: DefinitionSite,
    private readonly hasVersion: boolean,
  ) {
    const frames = all.slice(0, MOST_FRAMES);
    const files = [...new Set(frames.map(({ file }) => file.split("?")[0]!))];
    // Outside a module's top level, different callers may lead to the same definition, so only the innermost position
    // counts.
    const positions = (loader ? frames : frames.slice(0, 1)).map(({ position }) => position);
    const short = (parts: string[]): string => digestText(...parts).slice(0, 12);
    this.note = [short(files), short(files.map(digestOfFile)), short(positions)];
  }

  trusts({ stamp }: Entry): boolean {
    const note = stamp!.notes?.site as SiteNote | undefined;
    return note === undefined || (note[1] === this.note[1] && note[2] === this.note[2]);
  }

  verify({ terms }: Call, entry: Entry): string | undefined {
    if (this.trusts(entry)) return undefined;
    const [ownFiles, ownText] = this.note;
    const [files, text] = entry.stamp!.notes!.site as SiteNote;
    if (text !== ownText && files === ownFiles)
      return this.hasVersion ? undefined : "The file that defines the function was edited";
    const problem =
      "its name and source are those of a function that is defined elsewhere, and that stored this result";
    terms.reporter.warnOnce(nameRequired(problem));
    return "It is the result of a function that is defined elsewhere";
  }

  record(): Recording {
    return { complete: (entry) => withNote(entry, "site", this.note) };
  }
}
