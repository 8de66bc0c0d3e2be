import type { Feature } from "../../core/lifecycle/hooks.js";
import type { Run } from "../../core/lifecycle/plan.js";
import { optsOut } from "../../core/planning/declarations.js";
import { refuseCrossSite } from "../../http/cross-site.js";

/** Refuses a request from another site that may change something, unless its handler has `static csrf = false`. */
export function csrfFeature(trustedOrigins: string[]): Feature {
  const checkOrigin: Run = ({ request, runtime }) => refuseCrossSite(request, trustedOrigins, runtime.proxy);
  return ({ kind, handler, isUnsafe }) => {
    const isExempt = kind !== "fallback" && handler && optsOut(handler, "csrf");
    return isUnsafe && !isExempt ? { beforeMiddleware: [checkOrigin] } : undefined;
  };
}
