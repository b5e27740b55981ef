// What the buttons and the keys do, and the start of the page.
const onEditedLane = (edit) => () =>
  state.lane === edited
    ? edit()
    : notify(`Only ${edited.name} is edited. “Edit these sections” changes that.`);
const moveStart = (direction) =>
  onEditedLane(() => {
    const { index } = state;
    seek(nudge(index, direction), index);
  });
const typeInto = (field) => (field.focus(), field.select());
const changeLane = (step) => showLane(song.lanes[song.lanes.indexOf(state.lane) + step]);

// By the ids of their buttons.
const actions = {
  play: () => (audio.paused ? play() : audio.pause()),
  next: () => go((current() ? state.index : lastBegun(audio.currentTime)) + 1),
  previous: goBack,
  repeat: () => go(nextRepeat()),
  loop: () => ($("loop").ariaPressed = state.looping = !state.looping),
  split: onEditedLane(() => {
    const time = snapped(audio.currentTime);
    const sections = edits.split(sectionsNow(), time);
    commit(sections, `There is a boundary at ${clock(time)} already.`);
    if (sections && audio.paused) seek(time);
  }),
  merge: onEditedLane(() =>
    commit(edits.merge(sectionsNow(), state.index), "No section comes before this one."),
  ),
  adopt() {
    record(adopting(state.lane));
    state.lane = song.lanes[trail.now.edited];
    settle();
  },
  // During a drag, it is the drag that is undone.
  undo: () => (drag ? draw() : (travel(trail.past, trail.future), settle())),
  redo: () => drag || (travel(trail.future, trail.past), settle()),
  reset: () => change(original),
  save: () => (save($("format").value), settle()),
  "zoom-in": () => zoomAround(state.time, 2),
  "zoom-out": () => zoomAround(state.time, 0.5),
  fit: () => zoomTo(1, 0),
};
const keys = {
  " ": actions.play,
  arrowright: actions.next,
  arrowleft: actions.previous,
  arrowup: () => changeLane(-1),
  arrowdown: () => changeLane(1),
  ".": () => seek(stepped(audio.currentTime, 1)),
  ",": () => seek(stepped(audio.currentTime, -1)),
  r: actions.repeat,
  l: actions.loop,
  escape: () => drag && draw(),
  home: () => seek(0),
  "shift+arrowright": moveStart(1),
  "shift+arrowleft": moveStart(-1),
  s: actions.split,
  m: actions.merge,
  e: onEditedLane(() => typeInto($("label"))),
  f: onEditedLane(() => typeInto($("function"))),
  g() {
    $("snap").selectedIndex = ($("snap").selectedIndex + 1) % $("snap").length;
    redrawGraphs();
  },
  "+": actions["zoom-in"],
  "=": actions["zoom-in"],
  "-": actions["zoom-out"],
  0: actions.fit,
  "ctrl+z": actions.undo,
  "ctrl+shift+z": actions.redo,
  "ctrl+y": actions.redo,
  "ctrl+s": () => (document.activeElement.blur(), actions.save()),
};

document.onkeydown = (event) => {
  const [key, control] = [event.key?.toLowerCase(), event.ctrlKey || event.metaKey ? "ctrl+" : ""];
  const action = (event.shiftKey && keys[`${control}shift+${key}`]) || keys[control + key];
  const { tagName } = event.target;
  const isItsOwn =
    (tagName === "INPUT" && action !== keys["ctrl+s"]) ||
    (tagName === "SELECT" && !control) ||
    (tagName === "BUTTON" && key === " ");
  if (!action || isItsOwn || event.altKey) return;
  event.preventDefault();
  action();
};
// Only the keyboard leaves the focus on a control, so that Space pauses what a click has played.
document.onclick = ({ detail }) => {
  if (detail && document.activeElement.tagName === "BUTTON") document.activeElement.blur();
};
for (const menu of document.querySelectorAll("select")) {
  menu.onpointerdown = () => menu.addEventListener("change", () => menu.blur(), { once: true });
}
window.onbeforeunload = (event) => {
  document.activeElement.blur();
  if (isUnsaved()) event.preventDefault();
};
// Another tab has edited this page, or may have while this one lay in the browser's history.
window.onstorage = window.onpageshow = ({ key, persisted }) => {
  if (key !== STORAGE_KEY && !persisted) return;
  restore();
  if (naming !== null && sectionsNow().length !== edited.sections.length) {
    typedIn.clear();
    document.activeElement.blur();
  }
  draw();
};

restore();
startAudio();
addLanes(showLane);
addCurves();
state.onSelect = drawFields;
for (const lane of song.lanes) drawBlocks(lane, playSection);
draw();
zoomTo(roomyZoom(), 0);
listenForPinches();
listenToFields();
for (const [id, action] of Object.entries(actions)) $(id).onclick = () => void action();
for (const graph of document.querySelectorAll("#tracks svg")) {
  // The ruler moves the playhead in silence, to where a section is to be split.
  graph.onclick = (event) => (seek(timeOf(pointerX(event))), graph === $("ruler") || play());
}
$("matrix")?.addEventListener("click", ({ offsetX, currentTarget }) => {
  seek((duration * offsetX) / currentTarget.clientWidth);
  play();
});
scroller.onscroll = $("snap").onchange = redrawGraphs;
new ResizeObserver(redrawGraphs).observe($("tracks"));
