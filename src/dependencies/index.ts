export type { Dependency } from "../options/depends-on.js";
export { calls } from "./calls.js";
export { code } from "./code.js";
export { defineDependency, type DependencyOptions } from "./define.js";
export { files } from "./files.js";
export { value } from "./value.js";
