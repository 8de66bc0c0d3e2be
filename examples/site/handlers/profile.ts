import { join } from "node:path";
import { RequestHandler } from "kwiscale";
import { z } from "zod";
import { AvatarFolder, Me, Nickname } from "../models.js";

// Not SVG, which can hold scripts.
const PICTURES = ["image/png", "image/jpeg", "image/webp", "image/gif"];

const ProfileForm = z.object({
  name: Nickname,
  bio: z.string().trim().max(200, "Use 200 characters or fewer.").default(""),
  avatar: z.file().mime(PICTURES, "Choose a PNG, JPEG, WebP or GIF picture.").optional(),
});

export class Profile extends RequestHandler {
  static schema = { post: { form: ProfileForm } };
  static limits = { upload: "2mb" };
  static redisplay = true;

  get() {
    this.render("profile");
  }

  async post() {
    const { name, bio, avatar } = this.input(ProfileForm);
    const member = { ...this.inject(Me), name, bio };
    if (avatar) {
      // The server names the file, never the visitor.
      member.avatar = `${member.id}.${avatar.type.replace("image/", "")}`;
      await this.savePostFile("avatar", join(this.inject(AvatarFolder), member.avatar));
    }
    this.setSession("member", member);
    this.flash("success", "Your profile is saved.");
    this.redirect(this.url());
  }
}

export class Avatar extends RequestHandler {
  static session = false;

  get(file: string) {
    this.sendFile(file, { root: this.inject(AvatarFolder) });
  }
}
