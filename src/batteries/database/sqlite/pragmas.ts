import { codeOf } from "../statements.js";

/** Those that only report, whatever they are given. */
const REPORTS =
  /^\s*pragma\s+(?:\w+\s*\.\s*)?(?:(?:table_(?:x?info|list)|index_(?:x?info|list)|foreign_key_(?:list|check)|(?:integrity|quick)_check|compile_options)\b|(?:user_version|page_count|page_size|freelist_count)[\s;]*$)/i;

/** Those that change what a read gives, or how fast. */
const FOR_READERS =
  /^(?:case_sensitive_like|reverse_unordered_selects|automatic_index|cache_size|mmap_size)$/;

const SETTING = /\bpragma\s+(?:\w+\s*\.\s*)?(\w+)\s*[=(]\s*([^;)]*)\)?/dgi;

export function isReport(code: string): boolean {
  return REPORTS.test(code);
}

function settingsIn(sql: string): { name: string; value: string; sql: string }[] {
  if (!/pragma/i.test(sql)) return [];
  return Array.from(codeOf(sql, "sqlite").matchAll(SETTING), ({ 1: name, indices }) => ({
    name: name!.toLowerCase(),
    value: sql
      .slice(...indices![2]!)
      .replace(/['"\s]/g, "")
      .toLowerCase(),
    sql: sql.slice(...indices![0]!),
  }));
}

export function settingsForReaders(sql: string): { name: string; sql: string }[] {
  return settingsIn(sql).filter(({ name }) => FOR_READERS.test(name));
}

/** SQLite ignores these in a transaction, without a word. */
export function refuseIgnoredSettings(sql: string): void {
  for (const { name, value } of settingsIn(sql)) {
    if (name === "foreign_keys" && !/^(?:1|on|true|yes)$/.test(value))
      throw new Error("Foreign keys cannot be turned off. Use a migration, or PRAGMA defer_foreign_keys.");
    if (name === "journal_mode" && value !== "wal") throw new Error("The journal's mode must stay WAL.");
  }
}
