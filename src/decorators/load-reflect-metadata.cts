// CommonJS, because only `require` loads a package on a condition, at once, and in a way that every bundler can follow.

// The lite build lacks only polyfills, and the `Function(...)` that edge runtimes refuse.
// eslint-disable-next-line @typescript-eslint/no-require-imports
export = (): void => void require("reflect-metadata/lite");
