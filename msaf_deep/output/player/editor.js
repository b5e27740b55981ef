// Editing: snapping, the grips, the two fields, and drawing what has changed.
const SNAP_REACH_SECONDS = 2.5;
const FREE_STEP_SECONDS = 0.1;
// A finger slides a little when it taps.
const DRAG_PIXELS = { mouse: 3, pen: 5, touch: 10 };
// The boundary that is being dragged, and the index of the section that is being named.
let [drag, naming] = [null, null];
const typedIn = new Set();
const grid = () => analysis[$("snap").value] ?? [];
const redrawGraphs = () => drawGraphs(state.lane, grid());

// The nearest line of the grid between `start` and `end`; `time` itself if none is close.
function snapped(time, start = -1, end = duration + 1) {
  const after = search(grid(), time);
  const near = grid().slice(Math.max(after - 1, 0), after + 1);
  const distance = (line) => Math.abs(line - time);
  const usable = near.filter((line) => fits(start, line, end) && distance(line) <= SNAP_REACH_SECONDS);
  return usable.sort((a, b) => distance(a) - distance(b))[0] ?? Number(time.toFixed(3));
}

// The grid's next line in `direction`, which is 1 or -1.
function stepped(time, direction) {
  const index = search(grid(), time + direction * SLACK_SECONDS) - (direction < 0 ? 1 : 0);
  return grid()[index] ?? Number((time + direction * FREE_STEP_SECONDS).toFixed(3));
}

function playSection(lane, index) {
  if (lane !== state.lane) showLane(lane);
  go(index);
  play();
}

function showLane(lane, asked = true) {
  state.lane = lane ?? state.lane;
  drawList(state.lane, playSection);
  redrawGraphs();
  select(asked);
}

function drawTimeline(sections) {
  edited.sections = sections;
  drawBlocks(edited, playSection);
  drawHandles(listenToHandle);
  redrawGraphs();
}

// Shows the present state, and so ends a drag.
function draw() {
  const [before, count] = [edited, state.lane.sections.length];
  drag = null;
  edited = song.lanes[trail.now.edited];
  song.lanes.forEach((lane, row) => {
    const shown = lane.sections;
    lane.sections = trail.now.rows[row] ?? lane.asGiven;
    if (lane.sections !== shown) drawBlocks(lane, playSection);
  });
  markEditedLane();
  drawTimeline(sectionsNow());
  if (edited !== before) state.lane = edited;
  drawList(state.lane, playSection);
  // A loop stays with its section, even if that no longer holds the playhead.
  const stays = state.looping && current() && edited === before && count === state.lane.sections.length;
  select(false, stays ? state.index : undefined);
  $("undo").ariaDisabled = !trail.past.length;
  $("redo").ariaDisabled = !trail.future.length;
  $("reset").ariaDisabled = same(trail.now, original);
  $("unsaved").textContent = isUnsaved() ? "Unsaved edits" : trail.past.length ? "No unsaved edits" : "";
  document.body.classList.toggle("unsaved", isUnsaved());
  document.querySelector(".facts li:last-child").textContent =
    `${main.sections.length} section${main.sections.length === 1 ? "" : "s"}`;
}

function settle() {
  store();
  draw();
}

function change(next) {
  record(next);
  settle();
}

const commit = (sections, refusal) => (sections ? change(withSections(sections)) : notify(refusal));

function nudge(index, direction) {
  const time = stepped(sectionsNow()[index].start, direction);
  commit(edits.move(sectionsNow(), index, time), "The boundary cannot move there.");
  return sectionsNow()[index].start;
}

function grab(event) {
  const x = pointerX(event);
  // Grips overlap around a short section, so the nearest boundary is the one that is meant.
  const distances = sectionsNow().map(({ start }, index) => (index ? Math.abs(xOf(start) - x) : Infinity));
  const index = distances.indexOf(Math.min(...distances));
  drag = { index, x, offset: xOf(sectionsNow()[index].start) - x, hasMoved: false };
}

function dragTo(event) {
  if (!drag.hasMoved && Math.abs(pointerX(event) - drag.x) < (DRAG_PIXELS[event.pointerType] ?? 3)) return;
  drag.hasMoved = true;
  const { index, offset } = drag;
  const [{ start }, { end }] = sectionsNow().slice(index - 1);
  const room = 1.1 * SHORTEST_SECONDS;
  const time = clamp(timeOf(pointerX(event) + offset), start + room, end - room);
  const to = event.altKey ? Number(time.toFixed(3)) : snapped(time, start, end);
  drawTimeline(edits.move(sectionsNow(), index, to) ?? edited.sections);
  notify(clock(edited.sections[index].start));
}

function drop() {
  if (drag.hasMoved) return commit(edited.sections);
  // A tap on a grip is meant for the section under it.
  const time = timeOf(drag.x);
  drag = null;
  playSection(
    edited,
    Math.max(
      edited.sections.findLastIndex(({ start }) => start <= time),
      0,
    ),
  );
}

function listenToHandle(handle, index) {
  handle.onpointerdown = (event) => {
    if (event.button || !event.isPrimary) return;
    document.activeElement.blur();
    handle.setPointerCapture(event.pointerId);
    if (state.lane !== edited) showLane(edited, false);
    grab(event);
  };
  handle.onpointermove = (event) => drag && event.isPrimary && dragTo(event);
  handle.onpointerup = (event) => drag && event.isPrimary && drop();
  handle.onpointercancel = () => drag && draw();
  handle.onkeydown = (event) => {
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (direction) reveal(nudge(index, direction));
    else if (event.key === "Delete" || event.key === "Backspace") commit(edits.merge(sectionsNow(), index));
    else return;
    event.preventDefault();
    event.stopPropagation();
  };
  return handle;
}

function rename(field, index, text) {
  if (text === (sectionsNow()[index][field] ?? "")) return;
  if (field === "function") change(withFunction(index, text || null));
  else if (text) commit(edits.label(sectionsNow(), index, text));
}

// While one of the fields has the focus they stay with their section, and playback moves on.
function listenToFields() {
  const fields = [$("label"), $("function"), $("choices")];
  for (const field of fields) {
    field.onfocus = () => (naming ??= state.index);
    field.onblur = ({ relatedTarget }) => {
      if (typedIn.delete(field)) rename(field.id, naming ?? state.index, field.value.trim());
      // A field keeps the focus while another window has the user's attention.
      if (!fields.includes(relatedTarget) && document.activeElement !== field) naming = null;
      drawFields();
    };
  }
  for (const field of [$("label"), $("function")]) {
    field.oninput = () => typedIn.add(field);
    field.onkeydown = ({ key, isComposing }) => {
      if (isComposing) return;
      if (key === "Escape") typedIn.delete(field);
      if (key === "Escape" || key === "Enter") field.blur();
    };
  }
  $("choices").oninput = () => rename("function", naming ?? state.index, $("choices").value);
}

function drawFields(asked) {
  // A phone leaves the focus in a field when another section is tapped.
  if (asked && naming !== null) document.activeElement.blur();
  const section = naming === null ? current() : edited.sections[naming];
  $("editing").hidden = state.lane !== edited;
  $("viewing").hidden = state.lane === edited;
  $("merge").ariaDisabled = state.index < 1;
  // Only the main level has functions.
  $("function").disabled = $("choices").disabled = edited !== main;
  $("choices").value = section?.function ?? "";
  for (const field of [$("label"), $("function")]) {
    const text = section?.[field.id] ?? "";
    if (!typedIn.has(field) && field.value !== text) field.value = text;
  }
}
