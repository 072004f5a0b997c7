// CommonJS, because only `require` loads a package on demand, at once, and in a way that every bundler can follow.
import type hashObject from "object-hash";

// eslint-disable-next-line @typescript-eslint/no-require-imports
export = (): typeof hashObject => require("object-hash") as typeof hashObject;
