# Only for Yarn 2 and later. tsc and `kwiscale check` look for packages in node_modules.
nodeLinker: node-modules
