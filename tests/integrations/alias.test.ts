import { withOverride, withValue } from "../../integrations/alias/project.ts";
import { assert, test } from "../helpers.ts";

test("a value is set in package.json, and no other character changes", () => {
  const set = (text) => withValue(text, ["a", "b"], "$x");
  const cases = [
    ['{"z":[1,{"a":2}],"a":{"b":{"c":1.0}}}', '{"z":[1,{"a":2}],"a":{"b":"$x"}}'],
    ['{"z":"}\\""}', '{"z":"}\\"","a": {"b": "$x"}}'],
    ['{\n  "a": {}\n}\n', '{\n  "a": {\n    "b": "$x"\n  }\n}\n'],
    [
      '\uFEFF{\r\n\t"z": ["é", 1e3]\r\n}',
      '\uFEFF{\r\n\t"z": ["é", 1e3],\r\n\t"a": {\r\n\t\t"b": "$x"\r\n\t}\r\n}',
    ],
  ];
  for (const [before, after] of cases) assert.deepEqual([set(before), set(after)], [after, after]);
  assert.throws(() => set('{"a": 1}'), /a is no object/);
});

test("an override is set in pnpm-workspace.yaml, beside those that are there", () => {
  const set = (text) => withOverride(text, "@a/b", "x");
  const cases = [
    ["", 'overrides:\n  "@a/b": "x"\n'],
    ["packages: []", 'packages: []\noverrides:\n  "@a/b": "x"\n'],
    ["overrides:\n    c: 1\nz: 2\n", 'overrides:\n    "@a/b": "x"\n    c: 1\nz: 2\n'],
    ["overrides:\r\n  '@a/b': 1\r\n", 'overrides:\r\n  "@a/b": "x"\r\n'],
  ];
  for (const [before, after] of cases) assert.deepEqual([set(before), set(after)], [after, after]);
  assert.throws(() => set("overrides: { c: 1 }"), /a line of its own/);
});
