import { describeCompiled } from "../decorators/compilers.js";

await describeCompiled("@CachedStream", new URL("./cached-stream.cases.ts", import.meta.url));
