import { existsSync, readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { assert, root, test } from "../helpers.ts";

const read = (path) => readFileSync(`${root}${path}`, "utf8");
const withoutBlocks = (page) => read(page).replace(/^ *```[^]*?^ *```/gm, "");

const PAGES = readdirSync(`${root}docs`).filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);
/** npm adds the last three to any package. */
const PACKED = [...JSON.parse(read("package.json")).files, "README.md", "LICENSE", "package.json"];

/** The anchors that GitHub and npm give a page's headings. A repeated one is numbered. */
function anchorsOf(page) {
  const slugs = [...withoutBlocks(page).matchAll(/^#+ (.+)/gm)].map(([, heading]) =>
    heading.trim().toLowerCase().replace(/[^\p{L}\p{N} _-]/gu, "").replaceAll(" ", "-")
  );
  return slugs.map((slug, i) => {
    const earlier = slugs.slice(0, i).filter((other) => other === slug).length;
    return earlier === 0 ? slug : `${slug}-${earlier}`;
  });
}

function relativeLinksOf(page) {
  const prose = withoutBlocks(page).replace(/(`+)[^]*?\1/g, "");
  return [...prose.matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => (
    { page, file: path ? posix.join(posix.dirname(page), path) : page, anchor }
  ));
}

test("every relative link of the manual leads to a file and a heading that the package holds", () => {
  const links = ["README.md", ...PAGES].flatMap(relativeLinksOf);
  assert(links.some(({ anchor }) => anchor));
  const leadsSomewhere = ({ file, anchor }) =>
    PACKED.includes(file.split("/")[0]) && existsSync(`${root}${file}`) &&
    (anchor === undefined || anchorsOf(file).includes(anchor));
  assert.deepEqual(links.filter((link) => !leadsSomewhere(link)), []);
});

test("the README lists each page of the manual", () => {
  const listed = relativeLinksOf("README.md").map(({ file }) => file);
  assert.deepEqual(PAGES.filter((page) => !listed.includes(page)), []);
});
