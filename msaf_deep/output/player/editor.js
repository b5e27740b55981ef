// Editing: snapping, the grips, the two fields, and drawing what has changed.
const SNAP_REACH_SECONDS = 2.5;
const FREE_STEP_SECONDS = 0.1;
const DRAG_PIXELS = 3;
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

function draw(sections) {
  drawTimeline(sections);
  drawList(state.lane, playSection);
  select(false);
  $("undo").ariaDisabled = !trail.past.length;
  $("redo").ariaDisabled = !trail.future.length;
  $("reset").ariaDisabled = same(trail.now, original);
  $("unsaved").textContent = isUnsaved() ? "Unsaved edits" : trail.past.length ? "No unsaved edits" : "";
  document.body.classList.toggle("unsaved", isUnsaved());
  document.querySelector(".facts li:last-child").textContent =
    `${sections.length} section${sections.length === 1 ? "" : "s"}`;
}

function settle() {
  store();
  draw(trail.now);
}

function commit(sections, refusal) {
  if (!sections) return notify(refusal);
  record(sections);
  settle();
}

function nudge(index, direction) {
  const time = stepped(trail.now[index].start, direction);
  commit(edits.move(trail.now, index, time), "The boundary cannot move there.");
  return trail.now[index].start;
}

function listenToHandle(handle, index) {
  let grabbed = null;
  handle.onpointerdown = (event) => {
    if (event.button) return;
    document.activeElement.blur();
    handle.setPointerCapture(event.pointerId);
    grabbed = { x: pointerX(event), offset: xOf(trail.now[index].start) - pointerX(event) };
    if (state.lane !== edited) showLane(edited, false);
  };
  handle.onpointermove = (event) => {
    if (!grabbed || Math.abs(pointerX(event) - grabbed.x) < DRAG_PIXELS) return;
    grabbed.x = Infinity;
    const [{ start }, { end }] = trail.now.slice(index - 1);
    const room = 1.1 * SHORTEST_SECONDS;
    const time = clamp(timeOf(pointerX(event) + grabbed.offset), start + room, end - room);
    const to = event.altKey ? Number(time.toFixed(3)) : snapped(time, start, end);
    drawTimeline(edits.move(trail.now, index, to) ?? edited.sections);
    notify(clock(edited.sections[index].start));
  };
  handle.onpointerup = handle.onpointercancel = ({ type }) => {
    if (grabbed) commit(type === "pointerup" ? edited.sections : trail.now);
    grabbed = null;
  };
  handle.onkeydown = (event) => {
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (direction) reveal(nudge(index, direction));
    else if (event.key === "Delete" || event.key === "Backspace") commit(edits.merge(trail.now, index));
    else return;
    event.preventDefault();
    event.stopPropagation();
  };
  return handle;
}

// A field stays with the section that it was opened on, while playback moves on.
function listenToField(name) {
  const field = $(name);
  let index, changed;
  field.onfocus = () => {
    [index, changed] = [state.index, false];
    // Browsers suggest only what matches the text, so it makes way.
    if (field.list && field.value) [field.placeholder, field.value] = [field.value, ""];
    field.select();
  };
  field.oninput = () => (changed = true);
  field.onchange = () => field.blur();
  field.onblur = () => {
    const text = field.value.trim();
    field.placeholder = field.ariaLabel;
    if (!changed || !(text || name === "function")) drawFields();
    else commit(edits.rename(trail.now, index, { [name]: text || null }));
  };
  field.onkeydown = ({ key, isComposing }) => {
    if (key === "Backspace" || key === "Delete") [changed, field.placeholder] = [true, field.ariaLabel];
    if (key === "Escape") changed = false;
    if ((key === "Escape" || key === "Enter") && !isComposing) field.blur();
  };
}

function drawFields() {
  $("editing").hidden = state.lane !== edited;
  $("viewing").hidden = state.lane === edited;
  $("merge").ariaDisabled = state.index < 1;
  for (const field of [$("label"), $("function")]) {
    if (field !== document.activeElement) field.value = current()?.[field.id] ?? "";
  }
}
