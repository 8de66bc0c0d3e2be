import { ErrorHandler } from "kwiscale";

export class ErrorPage extends ErrorHandler {
  get() {
    this.render("error", this.failure);
  }
}
