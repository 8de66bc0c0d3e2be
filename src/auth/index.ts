export {
  accountId,
  currentAccount,
  provideAccounts,
  signIn,
  signOut,
  type Account,
  type AccountOptions,
} from "./accounts.js";
export { RequireAuthor, RequireUser } from "./guards.js";
export { hashPassword, upgradeHash, verifyPassword } from "./passwords.js";
export { returnPath } from "./return-path.js";
