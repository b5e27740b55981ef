// The list of one row's sections.
const list = $("list");
const listIsLeftAlone = watchScrolling(list);

function drawList(lane, onSection) {
  $("list-title").textContent = lane.name;
  $("list-hint").hidden = lane.sections.every((section) => section.confidence === null);
  const cells = () => ["b", "span", "small", "span", "small", "meter"].map((tag) => element(tag));
  const make = () => element("li", {}, element("button", {}, ...cells()));
  fill(list, lane.sections.length, make).forEach(({ firstChild: row }, index) => {
    const section = lane.sections[index];
    const { start, end, confidence } = section;
    const sung = sungShare(section) ? `${Math.round(100 * sungShare(section))}% sung` : "";
    const times = [`${clock(start)} – ${clock(end)}`, `${tenths(end - start)} s`];
    const texts = [section.label, section.function, sung, ...times];
    texts.forEach((text, column) => (row.children[column].textContent = text));
    const title = `Confidence in the boundary: ${Math.round(100 * confidence)}%`;
    Object.assign(row.lastChild, { value: confidence, hidden: confidence === null, title, ariaLabel: title });
    paint(row.firstChild, lane, index);
    row.title = caption(section);
    row.onclick = () => onSection(lane, index);
  });
}

function isListed(row) {
  const top = row?.offsetTop - list.scrollTop;
  return top >= -1 && top + row.offsetHeight <= list.clientHeight + 1;
}

// Playback scrolls the list only for a user who is watching the current row.
function markRow(index, asked) {
  const [before, row] = [list.querySelector("[aria-current]"), list.children[index]?.firstChild];
  const follows = asked || (isListed(before) && listIsLeftAlone());
  before?.removeAttribute("aria-current");
  row?.setAttribute("aria-current", true);
  if (row && follows && !isListed(row)) list.scrollTop = row.offsetTop;
}
