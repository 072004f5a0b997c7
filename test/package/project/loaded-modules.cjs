// Prints what loading the main entry point loads.
const before = process.moduleLoadList.length;
require("memostash");
const files = Object.keys(require.cache).filter((file) => file !== __filename);
const builtins = process.moduleLoadList.slice(before).map((entry) => entry.replace("NativeModule ", ""));
console.log(JSON.stringify({ files, builtins, hasMetadata: typeof Reflect.getMetadataKeys === "function" }));
