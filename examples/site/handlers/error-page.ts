import { ErrorHandler } from "kwiscale";

export class ErrorPage extends ErrorHandler {
  get() {
    const { status, message } = this.failure;
    this.render("error", { member: this.getSession("member"), status, message });
  }
}
