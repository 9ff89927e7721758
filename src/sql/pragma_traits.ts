/** All that the library knows of particular pragmas. */

const NAMES_BY_TRAIT = {
  /** Its argument says what to look at, and sets nothing. */
  "looks up": "foreign_key_check foreign_key_list index_info index_list index_xinfo " +
    "integrity_check quick_check table_info table_list table_xinfo",
  /** It writes, with an argument or without. */
  "acts": "incremental_vacuum optimize wal_checkpoint",
  /** Its value is kept in the file, and is set as part of a transaction. */
  "is stored": "application_id default_cache_size schema_version user_version",
  /** A setting of the connection that reaches the file too, at once or at the next `VACUUM`. */
  "lays out": "auto_vacuum encoding journal_mode page_size",
  /** It gives rows even when given a value: the new setting, or its usual answer. */
  "always answers": "analysis_limit busy_timeout hard_heap_limit journal_mode journal_size_limit " +
    "locking_mode max_page_count mmap_size secure_delete soft_heap_limit threads " +
    "wal_autocheckpoint collation_list compile_options data_version database_list " +
    "freelist_count function_list module_list page_count pragma_list",
  "never answers": "case_sensitive_like incremental_vacuum shrink_memory",
  /** For a CLI that has a cipher. */
  "is a key": "key hexkey textkey",
  "changes the key": "rekey hexrekey textrekey",
  "tunes a cipher":
    "legacy legacy_page_size kdf_iter fast_kdf_iter hmac_use hmac_pgno hmac_check " +
    "hmac_salt_mask kdf_algorithm hmac_algorithm plaintext_header_size algorithm tcost mcost pcost",
  /** It evaluates each `CHECK`. */
  "runs checks": "integrity_check quick_check",
  /** Setting it may change the names or types of other statements' columns. */
  "changes columns": "full_column_names short_column_names schema_version trusted_schema " +
    "writable_schema",
  /** Set inside a transaction, it is ignored, or ends with the transaction. */
  "yields to transactions": "defer_foreign_keys foreign_keys journal_mode",
  /** A setting that any other connection can be given too, with the same effect, and taken back. */
  "is portable": "analysis_limit automatic_index busy_timeout cache_size cache_spill " +
    "case_sensitive_like cell_size_check checkpoint_fullfsync foreign_keys fullfsync " +
    "ignore_check_constraints journal_size_limit legacy_alter_table mmap_size query_only " +
    "read_uncommitted recursive_triggers reverse_unordered_selects secure_delete synchronous " +
    "temp_store threads trusted_schema wal_autocheckpoint",
  /** A setting that can be read and put back in memory. `cache_size` decides what `cache_spill` reads. */
  "can be restored": "query_only analysis_limit automatic_index busy_timeout cache_size " +
    "cache_spill cell_size_check count_changes defer_foreign_keys foreign_keys full_column_names " +
    "ignore_check_constraints journal_mode legacy_alter_table max_page_count read_uncommitted " +
    "recursive_triggers reverse_unordered_selects secure_delete short_column_names " +
    "soft_heap_limit synchronous temp_store threads trusted_schema writable_schema " +
    "case_sensitive_like",
  /** A setting with an underscore in its name. SQLite ignores any other spelling in silence. */
  "is often misspelt": "analysis_limit application_id auto_vacuum automatic_index busy_timeout " +
    "cache_size cache_spill case_sensitive_like cell_size_check checkpoint_fullfsync " +
    "defer_foreign_keys foreign_keys hard_heap_limit ignore_check_constraints journal_mode " +
    "journal_size_limit legacy_alter_table locking_mode max_page_count mmap_size page_size " +
    "query_only read_uncommitted recursive_triggers reverse_unordered_selects schema_version " +
    "secure_delete soft_heap_limit temp_store trusted_schema user_version wal_autocheckpoint " +
    "writable_schema",
};

export type PragmaTrait = keyof typeof NAMES_BY_TRAIT;

const NAMES = new Map(
  Object.entries(NAMES_BY_TRAIT).map(([trait, names]) => [trait, names.split(" ")]),
);

export function pragmasThat(trait: PragmaTrait): readonly string[] {
  return NAMES.get(trait)!;
}

/** False for a statement that is no pragma. */
export function hasTrait(pragma: { name: string } | undefined, trait: PragmaTrait): boolean {
  return pragma !== undefined && pragmasThat(trait).includes(pragma.name);
}

/** The query that gives a setting's value. */
export function queryOfSetting(name: string): string {
  return name === "case_sensitive_like" ? "SELECT 'a' NOT LIKE 'A'" : `PRAGMA ${name}`;
}
