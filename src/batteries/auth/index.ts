export {
  accountId,
  currentAccount,
  endSessions,
  hasAccounts,
  provideAccounts,
  signIn,
  signOut,
  type Account,
  type AccountOptions,
} from "./accounts.js";
export { OptionalUser, RequireAuthor, RequireUser } from "./guards.js";
export { siteOrigin } from "./origin.js";
export { hashPassword, upgradeHash, verifyPassword } from "./passwords.js";
export { accountToReset, createResetToken } from "./reset-tokens.js";
export { returnPath } from "./return-path.js";
export { secureSmtpUrl } from "../../support/smtp-url.js";
