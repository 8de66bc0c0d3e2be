import { and, eq } from "drizzle-orm";
import { z } from "zod";
import { findProfile } from "../queries.js";
import { ProfileView } from "../schemas.js";
import { follows } from "../tables.js";
import { Api } from "./api.js";

const response = z.object({ profile: ProfileView });

async function profileOf(handler: Api, username: string) {
  return (
    (await findProfile(handler.db, handler.viewer, username)) ?? handler.error(404, "There is no such user.")
  );
}

export class Profile extends Api {
  static schema = { get: { response } };

  async get(username: string) {
    return { profile: await profileOf(this, username) };
  }
}

export class Follow extends Api {
  static schema = { post: { response }, delete: { response } };

  async post(username: string) {
    const profile = await profileOf(this, username);
    await this.db
      .insert(follows)
      .values({ followerId: this.me.id, followedId: profile.id })
      .onConflictDoNothing();
    return { profile: { ...profile, following: true } };
  }

  async delete(username: string) {
    const profile = await profileOf(this, username);
    await this.db
      .delete(follows)
      .where(and(eq(follows.followerId, this.me.id), eq(follows.followedId, profile.id)));
    return { profile: { ...profile, following: false } };
  }
}
