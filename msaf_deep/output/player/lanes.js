// The timeline's rows of sections, and the grips on the edited row's boundaries.
const handles = element("div", { className: "handles" });

function addLanes(onLane) {
  for (const lane of song.lanes) {
    lane.button = element("button", { className: "row", onclick: () => onLane(lane) }, lane.name);
    lane.blocks = element("div", { className: "blocks" });
    lane.row = element("div", { className: "lane row", role: "group", ariaLabel: lane.name }, lane.blocks);
    $("names").append(lane.button);
    $("ruler").before(lane.row);
  }
}

function markEditedLane() {
  for (const lane of song.lanes) {
    for (const node of [lane.button, lane.row]) node.classList.toggle("edited", lane === edited);
  }
  if (handles.parentNode !== edited.row) edited.row.append(handles);
}

function drawBlocks(lane, onSection) {
  const make = (index) => element("button", { tabIndex: -1, onclick: () => onSection(lane, index) });
  fill(lane.blocks, lane.sections.length, make).forEach((block, index) => {
    const section = lane.sections[index];
    const title = `${caption(section)}, ${clock(section.start)} to ${clock(section.end)}`;
    Object.assign(block.style, { left: percent(section.start), width: percent(section.end - section.start) });
    paint(block, lane, index);
    if (block.title === title) return;
    block.title = block.ariaLabel = title;
    const words = (tag, text) => (text ? text.split(" ").map((word) => element(tag, {}, word)) : []);
    const all = [
      ...words("b", section.label),
      ...words("span", caption(section).slice(section.label.length).trim()),
    ];
    block.replaceChildren(element("span", { className: "words" }, ...all));
  });
}

// Grip i is on the start of section i + 1.
function drawHandles(listen) {
  const make = (i) => listen(element("div", { role: "slider", ariaLabel: `Boundary ${i + 1}` }), i + 1);
  fill(handles, edited.sections.length - 1, make).forEach((handle, i) => {
    const [{ start: ariaValueMin }, { start, end: ariaValueMax }] = edited.sections.slice(i, i + 2);
    Object.assign(handle, { ariaValueMin, ariaValueMax, ariaValueNow: start, ariaValueText: clock(start) });
    handle.title = `Drag to move the boundary at ${clock(start)}`;
    handle.style.left = percent(start);
  });
}

function markBlock(lane, index) {
  for (const other of song.lanes) other.button.ariaPressed = other === lane;
  $("tracks").querySelector("[aria-current]")?.removeAttribute("aria-current");
  lane.blocks.children[index]?.setAttribute("aria-current", true);
  // Tab stops at this section's two boundaries, not at every one in the song.
  [...handles.children].forEach((handle, i) => {
    handle.tabIndex = lane === edited && (i === index || i === index - 1) ? 0 : -1;
  });
}
