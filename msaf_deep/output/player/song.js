// The song, and what every script draws with. Names and labels only ever enter the page as text.
const $ = (id) => document.getElementById(id);
const song = JSON.parse($("song").textContent);
const { analysis } = song;
const { duration } = analysis;
// The row that is saved as the song's sections.
const main = song.lanes[analysis.main_level];
// The row with the grips: the main one, or another level of a reference.
let edited = main;
for (const lane of song.lanes) lane.asGiven = lane.sections;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const percent = (time) => `${(100 * time) / duration}%`;
const caption = (section) => [...new Set([section.label, section.function])].filter(Boolean).join(" ");
const decode = (base64) => {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
};

// Rounded as the command's table rounds, which takes an exact x.25 down.
const tenths = (seconds) => (seconds % 1 === 0.25 ? seconds - 0.01 : seconds).toFixed(1);

function clock(time) {
  const [whole, tenth] = tenths(time).split(".");
  const two = (number) => String(number).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  const head = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes % 60)}`;
  return `${head}:${two(whole % 60)}.${tenth}`;
}

// The index of the first of the rising `times` that is `time` or later.
function search(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

// As `Section.sung` is computed.
function sungShare({ start, end }) {
  const { voice, curve_times: times } = analysis;
  if (!voice.length) return null;
  const first = Math.min(search(times, start), times.length - 1);
  const chances = voice.slice(first, Math.max(search(times, end), first + 1));
  return Number((chances.filter((chance) => chance >= 0.5).length / chances.length).toFixed(3));
}

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function shape(tag, attributes = {}, ...children) {
  const node = document.createElementNS($("waveform").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Gives `parent` `count` children. Those that stay keep their focus, and a drag or click goes on.
function fill(parent, count, make) {
  while (parent.childElementCount > count) parent.lastChild.remove();
  while (parent.childElementCount < count) parent.append(make(parent.childElementCount));
  return [...parent.children];
}

// Each row's labels in the order of their colours. A new one takes the next.
main.slots = song.labels;

function paintOf(lane, index) {
  if (lane !== main && lane.sections === lane.asGiven) return lane.paints[index];
  const section = lane.sections[index];
  if (section.function?.toLowerCase() === "silence" || song.noMusic.includes(section.label.toLowerCase())) {
    return song.grey;
  }
  const slots = (lane.slots ??= []);
  if (!slots.includes(section.label)) slots.push(section.label);
  return song.palette[slots.indexOf(section.label) % song.palette.length];
}

function paint(node, lane, index) {
  const [backgroundColor, color, striped] = paintOf(lane, index);
  Object.assign(node.style, { backgroundColor, color });
  node.classList.toggle("striped", striped);
}

let noticeTimer;

function notify(text) {
  $("notice").textContent = text;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => $("notice").replaceChildren(), 5000);
}
