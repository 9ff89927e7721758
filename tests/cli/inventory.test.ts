/**
 * A new CLI may bring a function or module that reaches the machine. Read its source before adding
 * it here: it is safe if it opens no file, runs no program, prints nothing on stdout, and compiles no
 * SQL that its caller wrote. Otherwise it belongs in the screen's lists.
 */

import { UNSAFE_FUNCTIONS, UNSAFE_TABLES } from "../../src/sql/screen.ts";
import { assert, column, open, rejects, test } from "../helpers.ts";

const SAFE_FUNCTIONS = `
  geopoly_area geopoly_bbox geopoly_blob geopoly_ccw geopoly_contains_point geopoly_debug
  geopoly_group_bbox geopoly_json geopoly_overlap geopoly_regular geopoly_svg geopoly_within
  geopoly_xform
  -> ->> abs acos acosh asin asinh atan atan2 atanh avg base64 base85 bm25 ceil ceiling changes
  char coalesce concat concat_ws cos cosh count cume_dist current_date current_time
  current_timestamp date datetime decimal decimal_add decimal_cmp decimal_exp decimal_mul
  decimal_pow2 decimal_sub decimal_sum degrees dense_rank diskused dtostr exp first_value floor
  format fts5 fts5_get_locale fts5_insttoken fts5_locale fts5_source_id glob group_concat hex
  highlight ieee754 ieee754_exponent ieee754_from_blob ieee754_from_int ieee754_inc
  ieee754_mantissa ieee754_to_blob ieee754_to_int if ifnull iif instr is_base85 json json_array
  json_array_insert json_array_length json_error_position json_extract json_group_array
  json_group_object json_insert json_object json_patch json_pretty json_quote json_remove
  json_replace json_set json_type json_valid jsonb jsonb_array jsonb_array_insert jsonb_extract
  jsonb_group_array jsonb_group_object jsonb_insert jsonb_object jsonb_patch jsonb_remove
  jsonb_replace jsonb_set julianday lag last_insert_rowid last_value lead length like likelihood
  likely ln log log10 log2 lower lsmode ltrim match matchinfo max median min mod nth_value ntile
  nullif octet_length offsets optimize percent_rank percentile percentile_cont percentile_disc pi
  pow power printf quote radians random randomblob rank regexp regexpi replace round row_number
  rtreecheck rtreedepth rtreenode rtrim sha1 sha1b sha3 sha3_agg shell_add_schema
  shell_escape_crnl shell_format_schema shell_idquote shell_int32 shell_module_schema sign sin
  sinh snippet soundex sqlar_compress sqlar_uncompress sqlite_compileoption_get
  sqlite_compileoption_used sqlite_log sqlite_offset sqlite_source_id sqlite_version sqrt
  stmtrand strdup strftime string_agg strtod substr substring subtype sum tan tanh time timediff
  total total_changes trim trunc typeof unhex unicode unistr unistr_quote unixepoch unknown
  unlikely upper usleep zeroblob
`.trim().split(/\s+/);

const SAFE_MODULES = `
  completion dbstat fts3 fts3tokenize fts4 fts4aux fts5 fts5vocab generate_series json_each
  geopoly json_tree rtree rtree_i32 sqlite_dbpage sqlite_stmt
`.trim().split(/\s+/);

const INVENTORIES = [
  ["function", SAFE_FUNCTIONS, UNSAFE_FUNCTIONS, (name) => `SELECT ${name}('x')`],
  ["module", SAFE_MODULES, UNSAFE_TABLES, (name) => `SELECT * FROM ${name}('x')`],
];

for (const [kind, safe, unsafe, use] of INVENTORIES) {
  test(`each ${kind} of the CLI is known to be safe, or is refused`, async () => {
    await using db = await open();
    // Under `-safe` some are left out.
    await using unguarded = await open({ unsafe: true });
    const names = new Set(await column(unguarded, `PRAGMA ${kind}_list`));
    assert(unsafe.some((name) => names.has(name)), "The CLI's additions are not listed");
    assert.deepEqual(
      [...names].filter((name) => safe.includes(name) === unsafe.includes(name)),
      [],
    );
    for (const name of unsafe) await rejects(db.all(use(name)), "SQLITE_AUTH");
  });
}
