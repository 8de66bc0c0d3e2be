# Only for pnpm, which asks about each install script. esbuild works without its own.
allowBuilds:
  esbuild: false
