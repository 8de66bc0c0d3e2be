import { token } from "kwiscale";
import { z } from "zod";

export interface Member {
  id: string;
  name: string;
  bio: string;
  /** A file in the avatar folder. */
  avatar?: string;
}

export interface Room {
  slug: string;
  title: string;
  about: string;
  /** The latest ones, oldest first. They last as long as the process. */
  messages: { id: string; author: Member; text: string }[];
}

declare module "kwiscale" {
  interface SessionData {
    member: Member;
  }
  interface SharedData {
    member?: Member;
  }
}

export const Nickname = z
  .string()
  .trim()
  .min(2, "Use 2 characters or more.")
  .max(30, "Use 30 characters or fewer.");

/** The member who is signed in. */
export const Me = token<Member>("me");
export const Rooms = token<Room[]>("rooms");
export const AvatarFolder = token<string>("avatar folder");
