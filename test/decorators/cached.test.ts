import { describeCompiled } from "./compilers.js";

await describeCompiled("@Cached", new URL("./cached.cases.ts", import.meta.url));
await describeCompiled("The scope of @Cached", new URL("./cached-scope.cases.ts", import.meta.url));
