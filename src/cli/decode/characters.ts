/** The encoding of the CLI's output, and the codes of the characters that give a row its shape. */

// A value may begin with U+FEFF.
export const utf8: TextDecoder = new TextDecoder("utf-8", { ignoreBOM: true });

export const NEWLINE = 10;
export const DOUBLE_QUOTE = 34;
export const QUOTE = 39;
export const COMMA = 44;
export const COLON = 58;
export const UPPER_X = 88;
export const BACKSLASH = 92;
export const LOWER_X = 120;
