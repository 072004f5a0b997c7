module.exports = {
  cacheStores: [],
  maxWorkers: 1,
  // As React Native sets them.
  resolver: {
    resolverMainFields: ["react-native", "browser", "main"],
    unstable_conditionNames: ["react-native"],
    useWatchman: false,
    blockList: /[\\/](next|@next|@deno|@oven|typescript|miniflare)[\\/]/,
  },
  transformer: { getTransformOptions: async () => ({ transform: { experimentalImportSupport: true } }) },
};
