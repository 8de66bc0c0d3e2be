import { toFailure } from "../../http/error-page.js";
import { isPromise, type MaybePromise } from "../../support/maybe.js";
import { api, tracer } from "../../support/opentelemetry.js";

/** Gives a render a span, if it is a part of something that has one. */
export function observeRender(name: string, render: () => MaybePromise<string>): MaybePromise<string> {
  const { trace, SpanStatusCode } = api();
  if (!trace.getActiveSpan()) return render();
  // A template's name may come from a request, so the span's name is fixed.
  return tracer().startActiveSpan("render", { attributes: { "kwiscale.template": name } }, (span) => {
    const succeed = (page: string): string => {
      span.end();
      return page;
    };
    const fail = (error: unknown): never => {
      if (toFailure(error).status >= 500) span.setStatus({ code: SpanStatusCode.ERROR });
      span.end();
      throw error;
    };
    try {
      const page = render();
      return isPromise(page) ? Promise.resolve(page).then(succeed, fail) : succeed(page);
    } catch (error) {
      return fail(error);
    }
  });
}
