/** Splits a file into its Up and its Down. */

import { type Marker, markerOf, resemblesDown, UP } from "./markers.ts";
import { type Direction, faultAt, type MigrationFile } from "./migration.ts";
import {
  canEnd,
  type Comment,
  commentsOf,
  cutOut,
  headOf,
  lineAt,
  type Span,
  statementsOf,
} from "./sql_text.ts";

/** What a file has for one direction. */
export interface Part {
  readonly file: MigrationFile;
  /** Each statement is on the line that it has in the file. */
  readonly sql: string;
  readonly transaction: boolean;
}

type Marked<M = Marker> = Comment & M;
type Heading = Marked<Extract<Marker, { type: "section" }>>;
type Refuse = (at: Span, fault: string) => never;

const BEGINS_STATEMENT =
  /^(ALTER|ANALYZE|BEGIN|CREATE|DELETE|DROP|INSERT|PRAGMA|REINDEX|REPLACE|UPDATE|VACUUM)$/;
const DESTROYS = /^(DROP|DELETE)|^ALTER .* DROP\b/;
const ADDS = /^(CREATE|INSERT|PRAGMA|BEGIN|COMMIT|END)\b|^ALTER .* ADD\b/;

/** Gives the parts that the file has. What stands before any marker is for the direction `own`. */
export function partsOf(
  name: string,
  file: MigrationFile,
  own: Direction,
): Partial<Record<Direction, Part>> {
  const { text } = file;
  const refuse: Refuse = ({ start, end }, fault) => {
    const quoted = JSON.stringify(text.slice(start, Math.min(end, start + 60)).trim());
    throw faultAt(name, file, lineAt(text, start), `${quoted} ${fault}`);
  };
  const comments = commentsOf(text);
  const markers = markersAmong(comments);
  checkMarkers(markers, refuse);
  const candidates = headingsAmong(markers, text);
  const reading = own === "up" && file.unsectioned ? readingOf(candidates, text) : "markers";
  if (reading === "doubtful") {
    refuse(
      candidates.find(({ direction }) => direction === "down")!,
      "begins no Down section in this layout, but a DROP or DELETE follows. " +
        `If it is meant to, begin the file with the line "${UP}". If not, reword it`,
    );
  }
  const headings = reading === "markers" ? candidates : [];
  checkHeadings(headings, own, text, refuse);
  if (own === "up" && headings.every(({ direction }) => direction === "up")) {
    checkNoHiddenDown(comments, headings.length > 0, text, refuse);
  }

  const sections = [{ start: 0, direction: own }, ...headings].map((section, i) => (
    { direction: section.direction, start: section.start, end: headings[i]?.start ?? text.length }
  ));
  const statementEnds = markers.filter(({ type, before }) =>
    (type === "statement end" || type === "breakpoint") && before !== ";"
  );
  const transaction = file.transaction !== false &&
    markers.every(({ type }) => type !== "no transaction");
  const partFor = (direction: Direction): Part | undefined => {
    if (sections.every((section) => section.direction !== direction)) return undefined;
    const cuts = sections.flatMap<Span>((section) =>
      section.direction !== direction
        ? [section]
        : statementEnds.filter(({ start }) => start >= section.start && start < section.end)
    );
    return {
      file,
      sql: cutOut(text, cuts),
      transaction: transaction &&
        headings.every((heading) => heading.direction !== direction || heading.transaction),
    };
  };
  return { up: partFor("up"), down: partFor("down") };
}

/** The line of a `-- down` that is read as a comment, but at which earlier versions stopped. */
export function lineOfFormerCut({ text, unsectioned }: MigrationFile): number | undefined {
  if (!unsectioned) return undefined;
  const headings = headingsAmong(markersAmong(commentsOf(text)), text);
  const down = headings.find(({ direction }) => direction === "down");
  if (!down || statementsOf(text.slice(down.start)).next().done) return undefined;
  return readingOf(headings, text) === "markers" ? undefined : lineAt(text, down.start);
}

function markersAmong(comments: Comment[]): Marked[] {
  return comments.flatMap((comment) => {
    const marker = markerOf(comment);
    return marker ? [{ ...comment, ...marker }] : [];
  });
}

function checkMarkers(markers: Marked[], refuse: Refuse): void {
  let open: Marked | undefined;
  for (const marker of markers) {
    if (marker.type === "unsupported") {
      const advice = marker.advice ? `. ${marker.advice}` : "";
      refuse(marker, `is not a marker that is supported${advice}`);
    }
    if (marker.type === "statement end") {
      if (!open) refuse(marker, "has no StatementBegin");
      open = undefined;
    } else if (marker.type === "statement begin" || isToolHeading(marker)) {
      if (open) break;
      if (marker.type === "statement begin") open = marker;
    }
  }
  if (open) refuse(open, "has no StatementEnd");
}

function isToolHeading(marker: Marked): marker is Heading {
  return marker.type === "section" && marker.tool !== "plain";
}

/** A plain `-- down` is a mere comment in another tool's file, or in the middle of a statement. */
function headingsAmong(markers: Marked[], text: string): Heading[] {
  if (markers.some(isToolHeading)) return markers.filter(isToolHeading);
  const headings: Heading[] = [];
  for (const marker of markers) {
    if (marker.type !== "section") continue;
    const { before = ";", after, start } = marker;
    // The last statement of a section may have no semicolon.
    const between = before === ";" || after === undefined || BEGINS_STATEMENT.test(after);
    if (between && canEnd(text.slice(headings.at(-1)?.start ?? 0, start))) headings.push(marker);
  }
  return headings;
}

/**
 * How to read `-- up` and `-- down` in the file of a tool that has no such markers. They are markers
 * all the same if the file begins with `-- Up`, and the one part could undo the other.
 */
function readingOf(headings: Heading[], text: string): "markers" | "comments" | "doubtful" {
  const [first] = headings;
  if (first?.tool !== "plain") return "markers";
  const down = headings.find(({ direction }) => direction === "down");
  if (!down) return "comments";
  const heads = (start: number, end?: number): string[] =>
    [...statementsOf(text.slice(start, end))].map(headOf);
  const rest = heads(down.start);
  if (first.direction === "up" && heads(0, first.start).length === 0) {
    return rest.length > 0 && heads(0).every((head) => ADDS.test(head)) ? "comments" : "markers";
  }
  return rest.some((head) => DESTROYS.test(head)) ? "doubtful" : "comments";
}

function checkHeadings(headings: Heading[], own: Direction, text: string, refuse: Refuse): void {
  const [first] = headings;
  if (!first) return;
  const [sqlBefore] = statementsOf(text.slice(0, first.start));
  if (sqlBefore && first.tool !== "plain") refuse(first, "has SQL before it, in no section");
  const hasUp = first.direction === "up" || (first.tool === "plain" && sqlBefore) ||
    (first.tool === "sql-migrate" && headings.some(({ direction }) => direction === "up"));
  if (own === "up" && !hasUp) refuse(first, "has no Up section before it");
  // A file of its own for Down may repeat the word as a title, but not use it to end an Up.
  if (own === "down" && sqlBefore) refuse(first, "follows SQL in a script that is all Down");
  headings.forEach((heading, i) => {
    if (heading.tool !== first.tool) refuse(heading, `is mixed with ${first.tool}'s markers`);
    if (own === "down" && heading.direction === "up") refuse(heading, "is in a Down script");
    // dbmate and sql-migrate take any number of sections. Repeating `-- Up` changes nothing.
    const previous = headings[i - 1]?.direction;
    const extra = first.tool === "goose"
      ? previous === "down" || previous === heading.direction
      : first.tool === "plain" && previous === "down";
    if (extra) refuse(heading, "is one marker too many: there is one Up, and then one Down");
  });
}

/** To run a Down section as part of the Up would destroy data, so a doubt stops the migration. */
function checkNoHiddenDown(
  comments: Comment[],
  hasUpMarker: boolean,
  text: string,
  refuse: Refuse,
): void {
  for (const comment of comments) {
    const { before, after, start, body } = comment;
    const resemblance = resemblesDown(comment);
    if (!resemblance || before === undefined || after === undefined) continue;
    if (before !== ";" && !BEGINS_STATEMENT.test(after)) continue;
    const [next] = statementsOf(text.slice(start));
    const destroys = next !== undefined && DESTROYS.test(headOf(next));
    const doubtful = resemblance === "likely" ||
      (destroys && (hasUpMarker || /^\W*\w+\W*$/.test(body)));
    if (doubtful && canEnd(text.slice(0, start))) {
      refuse(comment, "may be meant to begin a Down section. Make it a marker, or reword it");
    }
  }
}
