// Draws the song. Its names and labels only ever enter the page as text.
const $ = (id) => document.getElementById(id);
const song = JSON.parse($("song").textContent);
const percent = (time) => `${(100 * time) / song.duration}%`;
const PIXELS_PER_SECTION = 22;
const PIXELS_PER_TICK = 90;

function clock(time) {
  const whole = Math.floor(time);
  const two = (number) => String(number).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  const head = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes % 60)}`;
  return `${head}:${two(whole % 60)}`;
}

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function shape(tag, attributes) {
  const node = document.createElementNS($("waveform").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

function painted(node, section) {
  Object.assign(node.style, { backgroundColor: section.fill, color: section.ink });
  node.classList.toggle("striped", section.striped);
  return node;
}

function outline(levels) {
  const step = song.duration / levels.length;
  const edge = (sign) => levels.map((level, i) => `${(i + 0.5) * step},${sign * level}`);
  return `M${edge(1).concat(edge(-1).reverse()).join("L")}Z`;
}

function drawTimeline(onSection, onLane) {
  $("waveform").setAttribute("viewBox", `0 -105 ${song.duration} 210`);
  $("waveform").append(
    shape("g", { id: "tints" }),
    shape("path", { class: "peaks", d: outline(song.peaks) }),
    shape("path", { d: outline(song.loudness) }),
  );
  song.lanes.forEach((lane, row) => {
    lane.button = element("button", { className: "row", onclick: () => onLane(row) }, lane.name);
    $("names").append(lane.button);
    const track = element("div", { className: "lane row", role: "group", ariaLabel: lane.name });
    lane.sections.forEach((section, index) => {
      const title = `${section.caption}, ${clock(section.start)} to ${clock(section.end)}`;
      section.block = element(
        "button",
        { title, ariaLabel: title, tabIndex: -1, onclick: () => onSection(row, index) },
        element("b", {}, section.label),
        element("span", {}, section.function ?? ""),
      );
      section.block.style.left = percent(section.start);
      section.block.style.width = percent(section.end - section.start);
      track.append(painted(section.block, section));
    });
    $("ruler").before(track);
  });
  if (song.curve.length) drawCurve();
  const most = Math.max(...song.lanes.map((lane) => lane.sections.length));
  $("tracks").style.minWidth = `${most * PIXELS_PER_SECTION}px`;
  new ResizeObserver(drawRuler).observe($("tracks"));
}

function drawCurve() {
  const points = song.curve.map((value, i) => `${song.curveTimes[i]},${100 - value}`);
  const viewBox = `0 0 ${song.duration} 102`;
  const curve = shape("svg", { class: "curve", viewBox, preserveAspectRatio: "none" });
  curve.append(shape("path", { d: `M0,100L${points.join("L")}L${song.duration},100` }));
  $("ruler").before(curve);
  $("names").append(element("span", { className: "curve" }, "Boundaries"));
}

function drawRuler() {
  const shortest = (song.duration * PIXELS_PER_TICK) / $("tracks").clientWidth;
  const step = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800].find((s) => s >= shortest) ?? 3600;
  $("ruler").replaceChildren();
  for (let time = 0; time < song.duration - shortest / 2; time += step) {
    $("ruler").append(element("span", { style: `left: ${percent(time)}` }, clock(time)));
  }
}

function drawLane(row, onSection) {
  const lane = song.lanes[row];
  song.lanes.forEach((other) => other.button.setAttribute("aria-pressed", other === lane));
  $("list-title").textContent = lane.name;
  $("list-hint").hidden = lane.sections[0].confidence === null;
  $("tints").replaceChildren();
  $("list").replaceChildren();
  lane.sections.forEach((section, index) => {
    const { start, end, fill, confidence } = section;
    $("tints").append(shape("rect", { x: start, width: end - start, y: -105, height: 210, fill }));
    const title = `Confidence in the boundary: ${Math.round(100 * confidence)}%`;
    section.item = element(
      "button",
      { onclick: () => onSection(row, index) },
      painted(element("b", {}, section.label), section),
      element("span", {}, section.function ?? ""),
      element("span", {}, `${clock(start)} – ${clock(end)}`),
      element("small", {}, `${(end - start).toFixed(1)} s`),
      confidence === null ? "" : element("meter", { value: confidence, title, ariaLabel: title }),
    );
    $("list").append(element("li", {}, section.item));
  });
}

function drawSection(section) {
  for (const node of document.querySelectorAll("[aria-current]")) node.removeAttribute("aria-current");
  for (const node of [section.block, section.item]) node.setAttribute("aria-current", true);
  $("now").textContent = section.caption;
  const list = $("list");
  const top = section.item.offsetTop - list.scrollTop;
  if (top < 0 || top + section.item.offsetHeight > list.clientHeight) list.scrollTop += top;
}

function drawTime(time, follow) {
  $("time").textContent = clock(time);
  $("playhead").style.left = percent(time);
  $("matrix")?.style.setProperty("--at", percent(time));
  const scroller = $("scroller");
  const left = $("playhead").offsetLeft - scroller.scrollLeft;
  if (follow && (left < 0 || left > scroller.clientWidth)) scroller.scrollLeft += left - 40;
}
