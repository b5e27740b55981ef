// Playback, and what the mouse and the keys do.
const audio = $("audio");
// A browser may land a moment before the time that it was sent to.
const SLACK_SECONDS = 0.03;
const RESTART_SECONDS = 2;
const state = { row: song.mainLevel, index: 0, looping: false };
const sections = () => song.lanes[state.row].sections;
const current = () => sections()[state.index];

function indexAt(time) {
  return Math.max(0, sections().findLastIndex((section) => section.start <= time + SLACK_SECONDS));
}

function nextRepeat() {
  const all = sections();
  for (let step = 1; step < all.length; step++) {
    const index = (state.index + step) % all.length;
    if (all[index].label === current().label) return index;
  }
  return null;
}

function select(index) {
  state.index = index;
  drawSection(current());
  drawTime(audio.currentTime, true);
  $("repeat").setAttribute("aria-disabled", nextRepeat() === null);
}

function play() {
  // A pause before playback has begun rejects the promise, and is no error.
  audio.play().catch((error) => {
    if (error.name !== "AbortError") $("now").textContent = `Cannot play: ${error.message}`;
  });
}

function go(index) {
  if (index === null || index >= sections().length) return;
  audio.currentTime = sections()[index].start;
  select(index);
}

function showLane(row) {
  state.row = Math.min(Math.max(row, 0), song.lanes.length - 1);
  drawLane(state.row, playSection);
  select(indexAt(audio.currentTime));
}

function playSection(row, index) {
  if (row !== state.row) showLane(row);
  go(index);
  play();
}

function playFromPointer(event) {
  const box = event.currentTarget.getBoundingClientRect();
  audio.currentTime = (song.duration * (event.clientX - box.left)) / box.width;
  select(indexAt(audio.currentTime));
  play();
}

function follow() {
  if (state.looping && (audio.ended || audio.currentTime >= current().end)) {
    const wasPlaying = audio.ended || !audio.paused;
    go(state.index);
    if (wasPlaying) play();
  } else if (!state.looping && indexAt(audio.currentTime) !== state.index) {
    select(indexAt(audio.currentTime));
  }
  drawTime(audio.currentTime, false);
}

const actions = {
  play: () => (audio.paused ? play() : audio.pause()),
  next: () => go(state.index + 1),
  previous() {
    const justBegun = audio.currentTime - current().start < RESTART_SECONDS;
    go(justBegun ? Math.max(state.index - 1, 0) : state.index);
  },
  repeat: () => go(nextRepeat()),
  loop() {
    state.looping = !state.looping;
    $("loop").setAttribute("aria-pressed", state.looping);
  },
};
const keys = {
  " ": actions.play,
  arrowright: actions.next,
  arrowleft: actions.previous,
  arrowup: () => showLane(state.row - 1),
  arrowdown: () => showLane(state.row + 1),
  r: actions.repeat,
  l: actions.loop,
  home: () => go(0),
};

// Browsers seek better in a blob than in a long data address.
const encoded = atob(audio.getAttribute("src").split(",")[1]);
const bytes = new Uint8Array(encoded.length);
for (let i = 0; i < bytes.length; i++) bytes[i] = encoded.charCodeAt(i);
audio.preload = "auto";
audio.src = URL.createObjectURL(new Blob([bytes], { type: "audio/mpeg" }));

drawTimeline(playSection, showLane);
showLane(song.mainLevel);
for (const [id, action] of Object.entries(actions)) $(id).onclick = action;
for (const node of document.querySelectorAll("#tracks svg, #matrix")) node.onclick = playFromPointer;

let timer;
audio.ontimeupdate = audio.onended = follow;
audio.onplay = audio.onpause = () => {
  clearInterval(timer);
  // timeupdate comes four times a second, which would end a loop audibly late.
  if (!audio.paused) timer = setInterval(follow, 15);
  document.body.classList.toggle("playing", !audio.paused);
  $("play").setAttribute("aria-label", audio.paused ? "Play" : "Pause");
};
document.onkeydown = (event) => {
  const action = keys[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
};
// Space would also press the button that has the focus; Enter still does.
document.onkeyup = (event) => {
  if (event.key === " ") event.preventDefault();
};
