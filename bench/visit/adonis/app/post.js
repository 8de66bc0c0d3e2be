import { BaseModel, column } from "@adonisjs/lucid/orm";

export default class Post extends BaseModel {}

column({ isPrimary: true })(Post.prototype, "id");
for (const name of ["title", "body", "rating", "published", "ownerId"]) column()(Post.prototype, name);
column.dateTime({ autoCreate: true })(Post.prototype, "createdAt");
