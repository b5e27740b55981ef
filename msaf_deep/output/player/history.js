// The state of the edits, with undo and redo. The browser's storage keeps it over a reload, and
// shares it between the tabs that show this page.
const STORAGE_KEY = `msaf-deep corrections 2 ${song.key} ${location.pathname}`;
const STORED_STEPS = 20;
const original = {
  // The sections of the main row and of every other that was edited, by the row's index.
  rows: { [analysis.main_level]: main.sections },
  edited: analysis.main_level,
  // The reference that saving writes into, and whether the main row began as its main level.
  source: song.sources.length ? 0 : null,
  isFromSource: main.source !== null,
};
const trail = { past: [], now: original, future: [], saved: original.rows };

const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);
const isUnsaved = () => !same(trail.now.rows, trail.saved);
const sourceNow = () => song.sources[trail.now.source];
const rowOf = (rank) =>
  song.lanes.findIndex((lane) => lane.source === trail.now.source && lane.rank === rank);
const sectionsOf = (row) => trail.now.rows[row] ?? sourceNow().levels[song.lanes[row].rank];
const sectionsNow = () => sectionsOf(trail.now.edited);
const withSections = (sections) =>
  same(sections, sectionsNow())
    ? trail.now
    : { ...trail.now, rows: { ...trail.now.rows, [trail.now.edited]: sections } };

// A reference's functions may have boundaries of their own, and so a row, which gets the name too.
function withFunction(index, name) {
  const [next, rank] = [
    withSections(edits.function(sectionsNow(), index, name)),
    sourceNow()?.functionRank ?? null,
  ];
  if (next === trail.now || rank === null || !next.isFromSource) return next;
  const names = edits.cover(sectionsOf(rowOf(rank)), sectionsNow()[index], name ?? "unlabelled");
  return { ...next, rows: { ...next.rows, [rowOf(rank)]: names } };
}

// A reference's other levels are edited where they are. Any other row is copied into the main one.
function adopting(lane) {
  const [now, first, source] = [trail.now, analysis.main_level, song.sources[lane.source]];
  if (lane === main) return { ...now, edited: first };
  if (!source)
    return { ...now, rows: { ...now.rows, [first]: lane.sections }, edited: first, isFromSource: false };
  const others = lane.source === now.source ? now.rows : {};
  const rows = { ...others, [first]: source.levels[source.main] };
  const adopted = { rows, edited: first, source: lane.source, isFromSource: true };
  if (lane.rank === source.main) return adopted;
  const keepsMain = lane.source === now.source && (now.isFromSource || !same(now.rows[first], main.asGiven));
  return { ...(keepsMain ? now : adopted), edited: song.lanes.indexOf(lane) };
}

function restore() {
  try {
    Object.assign(trail, JSON.parse(localStorage.getItem(STORAGE_KEY)));
  } catch {
    // The first edit says that there is no storage.
  }
}

function store() {
  const [past, future] = [trail.past, trail.future].map((steps) => steps.slice(-STORED_STEPS));
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify({ ...trail, past, future }));
  } catch {
    notify("This browser cannot keep your edits: save them before you leave.");
  }
}

function record(next) {
  if (same(next, trail.now)) return;
  trail.past.push(trail.now);
  trail.now = next;
  trail.future = [];
}

function travel(from, to) {
  if (!from.length) return;
  to.push(trail.now);
  trail.now = from.pop();
}
