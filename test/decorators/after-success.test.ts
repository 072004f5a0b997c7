import { describeCompiled } from "./compilers.js";

await describeCompiled("@CacheEvict and @CachePut", new URL("./after-success.cases.ts", import.meta.url));
