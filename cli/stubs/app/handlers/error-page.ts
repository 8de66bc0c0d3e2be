import { ErrorHandler } from "kwiscale";

export class ErrorPage extends ErrorHandler {
  get() {
    // Other clients get the framework's JSON.
    if (!this.request.headers.accept?.includes("text/html")) return super.get();
    const { status, message } = this.failure;
    this.render("error", { status, message });
  }
}
