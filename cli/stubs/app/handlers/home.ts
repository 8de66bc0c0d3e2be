import { RequestHandler } from "kwiscale";

export class HomeHandler extends RequestHandler {
  get() {
    this.render("home", { name: this.getSession("name") as string | undefined });
  }

  async post() {
    const name = await this.postValue("name", "stranger");
    this.setSession("name", name.slice(0, 40));
    this.redirect(this.url());
  }
}
