// Prints the files that loading the main entry point loads.
require("memostash");
console.log(JSON.stringify(Object.keys(require.cache)));
