/** SQL as text: splitting, classifying, screening and writing values in. It does no I/O. */

export {
  classify,
  controlsTransaction,
  countsChanges,
  dependsOnSchema,
  explain,
  mayChangeColumns,
  type ParsedStatement,
} from "./classify.ts";
export { conditionReadsBytes, definesColumn } from "./column_uses.ts";
export { compile, Compiled, compileIfSingle } from "./compile.ts";
export { foldOf } from "./fold.ts";
export { Fragment, fromTemplate, sql } from "./fragment.ts";
export { noRows, returningAsQuery } from "./limit.ts";
export { asArithmetic, isArithmetic, type LiteralStyle, storedForm } from "./literal.ts";
export { hasTrait, pragmasThat, queryOfSetting } from "./pragma_traits.ts";
export { type Pragma, pragmaSql, pragmaStatements, settingKey } from "./pragmas.ts";
export { findRefused, UNSAFE_FUNCTIONS, UNSAFE_NAMES } from "./screen.ts";
export { lineAt, splitStatements } from "./split.ts";
export { Template } from "./template.ts";
export {
  concat,
  lazily,
  type LongText,
  onlyValues,
  PIECE,
  piecesOf,
  type RawValue,
  type Text,
} from "./text.ts";
export { nameOf, outermost, tokenize, Tokenizer } from "./tokenizer.ts";
export { unreportedReads } from "./unreported_reads.ts";
export { valuesRow } from "./values_row.ts";
