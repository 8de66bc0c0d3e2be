import { BaseModel, column } from "@adonisjs/lucid/orm";

export default class User extends BaseModel {}

column({ isPrimary: true })(User.prototype, "id");
column()(User.prototype, "email");
column({ serializeAs: null })(User.prototype, "passwordHash");
