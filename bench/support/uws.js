import { createRequire } from "node:module";

// The package's own entry falls back to a copy in JavaScript where the binary does not load.
const { platform, arch, versions } = process;
export const uws = createRequire(import.meta.url)(
  `../node_modules/@trufflesuite/uws-js-unofficial/binaries/uws_${platform}_${arch}_${versions.modules}.node`,
);
