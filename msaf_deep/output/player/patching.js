// Edits written into a reference's own text, in which all that was not edited stays as it is.
const NUMBER_MARK = "\0";
// The labels that these namespaces of JAMS allow. Any other label needs an open one.
const ALLOWED = {
  segment_salami_upper: /^(?:[A-Z]'*|[Ss]ilence)$/,
  segment_salami_lower: /^(?:[a-z][a-z]?'*|[Ss]ilence)$/,
  segment_salami_function: /^(?:intro|verse|pre-chorus|chorus|bridge|solo|instrumental|outro|silence)$/,
};

// The section of `before` that `section` was made from.
const ancestor = (before, { start, end }) =>
  before.find((old) => old.start === start) ??
  before.find((old) => old.end === end) ??
  before.findLast((old) => old.start <= (start + end) / 2);

function missing(sections, others, field) {
  const key = (section) => JSON.stringify([section.start, section.end, section[field]]);
  const keys = new Set(others.map(key));
  return sections.filter((section) => !keys.has(key(section)));
}

const differ = (before, after) => ["label", "function"].some((field) => missing(after, before, field).length);

// `spans` has the start and end of each row of the level, and null for a file's other rows. Gives
// the new rows, each with the index of the old one that it is `like`, and with whichever of
// `start`, `length`, `value` and `confidence` differ from that one's.
function patchedRows(spans, before, after, field) {
  const [gone, made] = [missing(before, after, field), missing(after, before, field)];
  const own = spans.flatMap((span, index) => (span ? [index] : []));
  const length = (index) => spans[index][1] - spans[index][0];
  // A file that begins a few milliseconds late is shown from 0.
  const rowsAt = ({ start }) => own.filter((i) => Math.abs(spans[i][0] - start) < (start ? 1e-6 : 0.003));
  // Of rows that start together, the readers take the last, unless it has no length.
  const rowOf = (section) => section && (rowsAt(section).findLast(length) ?? rowsAt(section).at(-1));

  const dropped = new Set();
  for (const old of gone) {
    const startStays = made.some(({ start }) => start === old.start);
    for (const i of rowsAt(old)) if (i === rowOf(old) || length(i) || !startStays) dropped.add(i);
  }
  const rows = spans.flatMap((span, like) => (dropped.has(like) ? [] : [{ like, at: span?.[0] }]));
  for (const section of made) {
    const old = ancestor(gone, section);
    const [isGap, isRenamed] = [rowOf(old) === undefined, section[field] !== old[field]];
    if (isGap && !isRenamed && made.filter((other) => ancestor(gone, other) === old).length === 1) continue;
    const row = { like: rowOf(old) ?? own[0], at: section.start };
    if (isGap || isRenamed) row.value = section[field] ?? "";
    if (isGap || section.start !== old.start)
      Object.assign(row, { start: section.start, confidence: section.confidence });
    // A row that ran past its neighbour's start or the song's end goes on doing so.
    const last = rowOf(gone.find(({ end }) => end === section.end));
    const end = last !== undefined && length(last) ? spans[last][1] : section.end;
    // In a file of points, each row lasts until the next, and a last one ends the song.
    if (length(row.like) && ("start" in row || last !== row.like)) {
      Object.assign(row, { end, length: end - (row.start ?? spans[row.like][0]) });
    }
    const next = rows.findIndex(({ at }) => at > section.start);
    const afterLast = rows.findLastIndex(({ at }) => at !== undefined) + 1 || Math.min(own[0], rows.length);
    rows.splice(next < 0 ? afterLast : next, 0, row);
    const isLeftOpen =
      next < 0 && section === after.at(-1) && section.label !== "unlabelled" && !own.some(length);
    const { end: at } = section;
    if (isLeftOpen)
      rows.splice(afterLast + 1, 0, { like: row.like, at, start: at, value: "end", confidence: null });
  }
  return rows;
}

// For each annotation that was patched, the rows of the file that its rows are like. A hierarchy
// is patched once for each of its levels.
const rowOrigins = new WeakMap();

function patchAnnotation(annotation, filedSpans, before, after, field, level) {
  if (!missing(after, before, field).length) return;
  const { data, sandbox } = annotation;
  const origins = rowOrigins.get(annotation) ?? [...filedSpans.keys()];
  const spans = origins.map((index) => filedSpans[index]);
  const fromColumns = (_, i) =>
    Object.fromEntries(Object.entries(data).map(([key, cells]) => [key, cells[i]]));
  const old = Array.isArray(data) ? data : spans.map(fromColumns);
  const rows = patchedRows(spans, before, after, field);
  rowOrigins.set(
    annotation,
    rows.map(({ like }) => origins[like]),
  );
  annotation.data = rows.map(({ like, start, end, length, value, confidence }) => {
    const row = { ...old[like] };
    if (length !== undefined) row.duration = tidy(length, (near) => (start ?? spans[like][0]) + near === end);
    if (start !== undefined) row.time = start;
    if (start !== undefined && (row.confidence ?? null) !== null) row.confidence = confidence;
    if (value !== undefined)
      row.value = row.value?.level === undefined ? value : { ...row.value, label: value };
    return row;
  });
  // Import keeps these beside the rows, one for each.
  for (const key of ["labels", "functions"]) {
    if (sandbox?.[key]?.length !== old.length) continue;
    sandbox[key] = rows.map(
      ({ like, value }) => (key === "labels" ? value : undefined) ?? sandbox[key][like],
    );
  }
  const known = new Set(old.map(({ value }) => value));
  const isAllowed = (value) =>
    value === undefined || known.has(value) || ALLOWED[annotation.namespace]?.test(value);
  if (["segment_open", "multi_segment"].includes(annotation.namespace)) return;
  const isLower = annotation.namespace === "segment_salami_lower";
  const hasLabels = isLower && sandbox?.labels?.length === rows.length;
  if (rows.every(({ value }) => value === undefined || (!hasLabels && isAllowed(value)))) return;
  if (isLower) spellInSmallLetters(annotation);
  else Object.assign(annotation, { namespace: "segment_open", sandbox: { ...sandbox, level } });
}

// The short spelling of a number, if it will do: 13.8 for 13.800000000000001.
const tidy = (number, willDo) => [Number(number.toFixed(9))].find(willDo) ?? number;

// MSAF finds the lower level by its namespace alone, so the true labels go beside the rows.
function spellInSmallLetters(annotation) {
  const { data, sandbox } = annotation;
  const labels = sandbox?.labels?.length === data.length ? sandbox.labels : data.map(({ value }) => value);
  const isCode = (value) => ALLOWED.segment_salami_lower.test(value);
  const [codes, taken] = [new Map(), new Set()];
  const assign = (label, code) => {
    if (codes.has(label) || taken.has(code)) return;
    codes.set(label, code);
    taken.add(code);
  };
  data.forEach(({ value }, i) => isCode(value) && assign(labels[i], value));
  for (const label of labels) {
    for (let n = 0; !codes.has(label); n++)
      assign(label, String.fromCharCode(97 + (n % 26)) + "'".repeat(n / 26));
  }
  data.forEach((row, i) => (row.value = codes.get(labels[i])));
  annotation.sandbox = { ...sandbox, labels };
}

// Numbers stay text, so that 1.0, NaN and long identifiers are written as they were.
function parseKeepingNumbers(text) {
  const token = /"[^"\\]*(?:\\.[^"\\]*)*"|(-?\d[\d.eE+-]*|-?Infinity|NaN)/g;
  return JSON.parse(
    text.replace(token, (whole, number) => (number ? JSON.stringify(NUMBER_MARK + number) : whole)),
  );
}

// With the indentation of `like`, and in ASCII, which every reader decodes alike.
function spelled(document, like = "{\n ") {
  const escaped = (sign) => `\\u${sign.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const text = JSON.stringify(document, null, /^\s*\{\r?\n([ \t]+)/.exec(like)?.[1]);
  return text.replace(/"\\u0000([\w.+-]+)"/g, "$1").replace(/[^\0-\x7f]/g, escaped);
}

function patchedLab({ lines, spans }, before, after) {
  const lineEnd = /\r\n|\r|\n/.exec(lines[0])?.[0] ?? "\n";
  const rows = patchedRows(spans, before, after, "label").map(({ like, start, end, value }) => {
    const line = lines[like].replace(/[\r\n]+$/, "");
    if ([start, end, value].every((change) => change === undefined)) return line;
    const [, indent, from, gap, to, labelGap, label] = /^(\s*)(\S+)(\s+)(\S+)(\s*)(.*)$/.exec(line);
    const time = (seconds, old) =>
      seconds === undefined || seconds === Number(old) ? old : labTime(seconds);
    return (
      indent +
      time(start, from) +
      gap +
      time(end, to) +
      (labelGap || gap) +
      (value?.replace(/\s+/g, " ") ?? label)
    );
  });
  return rows.join(lineEnd) + (/[\r\n]$/.test(lines.at(-1)) ? lineEnd : "");
}

const labTime = (seconds) => seconds.toFixed(6);
