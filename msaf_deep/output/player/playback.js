// The audio, and which section is playing. Outside a reference's span none is, and the index is -1.
const audio = $("audio");
// A browser may land a moment before the time that it was sent to.
const SLACK_SECONDS = 0.03;
const RESTART_SECONDS = 2;
const state = { lane: edited, index: 0, looping: false, time: 0, onSelect: () => {} };
const timelineIsLeftAlone = watchScrolling(scroller);
const current = () => state.lane.sections[state.index];
const lastBegun = (time) => state.lane.sections.findLastIndex(({ start }) => start <= time + SLACK_SECONDS);

function indexAt(time) {
  const index = lastBegun(time);
  const end = state.lane.sections[index]?.end;
  // The MP3 is a little longer than the song.
  return time < end || end >= duration - SLACK_SECONDS ? index : -1;
}

function nextRepeat() {
  const all = state.lane.sections;
  for (let step = 1; current() && step < all.length; step++) {
    const index = (state.index + step) % all.length;
    if (all[index].label === current().label) return index;
  }
  return -1;
}

// `asked` is true when the user moved, and false when playback or an edit did.
function select(asked, index = indexAt(audio.currentTime)) {
  state.index = index;
  $("now").textContent = current() ? caption(current()) : "No section";
  $("repeat").ariaDisabled = nextRepeat() < 0;
  markBlock(state.lane, index);
  markRow(index, asked);
  drawTime(asked);
  state.onSelect(asked);
}

// Playback scrolls the timeline only for a user who is watching the playhead.
function drawTime(asked) {
  const time = Math.min(audio.currentTime, duration);
  if (asked || (inView(state.time) && timelineIsLeftAlone())) reveal(time);
  state.time = time;
  $("time").textContent = clock(time);
  $("playhead").style.left = percent(time);
  $("matrix")?.style.setProperty("--at", percent(time));
}

function seek(time, index) {
  audio.currentTime = clamp(time, 0, duration);
  select(true, index);
}

function go(index) {
  if (state.lane.sections[index]) seek(state.lane.sections[index].start, index);
}

function goBack() {
  const justBegun = current() && audio.currentTime - current().start < RESTART_SECONDS;
  go(Math.max(lastBegun(audio.currentTime) - (justBegun ? 1 : 0), 0));
}

function play() {
  // By itself, a song that has ended starts again from 0:00.
  if (audio.ended && state.looping) go(state.index);
  // A pause before playback has begun rejects the promise, and is no error.
  audio.play().catch((error) => {
    if (error.name !== "AbortError") notify(`Cannot play: ${error.message}`);
  });
}

function follow(event) {
  const [time, looped] = [audio.currentTime, state.looping && current()];
  if (!looped) {
    if (indexAt(time) !== state.index) select(false);
  } else if (
    event?.type === "ended" ||
    (!audio.paused && (time >= looped.end || time < looped.start - SLACK_SECONDS))
  ) {
    audio.currentTime = looped.start;
    play();
  }
  drawTime(false);
}

function startAudio() {
  // Browsers seek better in a blob than in a long data address.
  const bytes = decode(audio.getAttribute("src").split(",")[1]);
  audio.preload = "auto";
  audio.src = URL.createObjectURL(new Blob([bytes], { type: "audio/mpeg" }));
  let timer;
  audio.ontimeupdate = audio.onended = follow;
  audio.onplay = audio.onpause = () => {
    clearInterval(timer);
    // timeupdate comes four times a second, which would end a loop audibly late.
    if (!audio.paused) timer = setInterval(follow, 15);
    document.body.classList.toggle("playing", !audio.paused);
    $("play").ariaLabel = audio.paused ? "Play" : "Pause";
  };
}
