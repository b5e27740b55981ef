// Undo and redo, kept in the browser's storage so that they outlive a reload.
const STORAGE_KEY = `msaf-deep corrections 1 ${song.key}`;
const STORED_STEPS = 20;
const original = edited.sections;
const trail = { past: [], now: original, future: [], saved: original };

const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);
const isUnsaved = () => !same(trail.now, trail.saved);

function restore() {
  try {
    Object.assign(trail, JSON.parse(localStorage.getItem(STORAGE_KEY)));
  } catch {
    // The first edit says that there is no storage.
  }
  edited.sections = trail.now;
}

function store() {
  const [past, future] = [trail.past, trail.future].map((steps) => steps.slice(-STORED_STEPS));
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify({ ...trail, past, future }));
  } catch {
    notify("This browser cannot keep your edits: save them before you leave.");
  }
}

function record(sections) {
  if (same(sections, trail.now)) return;
  trail.past.push(trail.now);
  trail.now = sections;
  trail.future = [];
}

function travel(from, to) {
  if (!from.length) return;
  to.push(trail.now);
  trail.now = from.pop();
}
