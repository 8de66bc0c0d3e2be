# Only for pnpm, which asks about each install script. These packages work without theirs.
allowBuilds:
  "@photostructure/sqlite": false
  esbuild: false
