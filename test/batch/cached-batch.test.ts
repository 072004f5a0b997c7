import { describeCompiled } from "../decorators/compilers.js";

await describeCompiled("@CachedBatch", new URL("./cached-batch.cases.ts", import.meta.url));
