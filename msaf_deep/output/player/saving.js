// The edits as files. A reference is saved whole. Of a new analysis only the main row is saved,
// since nobody has checked its other levels.
const CORRECTED_LINE = "# corrected\n";
const mainSections = () => sectionsOf(analysis.main_level);
const hasFunctions = (sections) => sections.some((each) => each.function);
const mainLevel = (source) => source.levels[source.main];

// Each level of the reference that differs from the file's, as [rank, sections].
function changedLevels(source) {
  const rankOf = (row) => (song.lanes[row] === main ? source.main : song.lanes[row].rank);
  const levels = Object.entries(trail.now.rows).map(([row, sections]) => [rankOf(row), sections]);
  return levels.filter(([rank, sections]) => differ(source.levels[rank], sections));
}

// What a person annotated stays an annotation. What a system found is marked as corrected.
const isCorrection = (source) => source.isAnalysis || !trail.now.isFromSource;

function jamsLevel(sections, level, field) {
  return {
    namespace: "segment_open",
    annotation_metadata: { annotation_tools: "msaf-deep player", data_source: "corrected analysis" },
    sandbox: { level },
    data: sections.map((section) => ({
      time: section.start,
      duration: section.end - section.start,
      value: section[field] ?? "",
      confidence: section.confidence,
    })),
  };
}

function newJams(sections) {
  const annotations = [jamsLevel(sections, "upper", "label")];
  if (hasFunctions(sections)) annotations.push(jamsLevel(sections, "function", "function"));
  const about = { title: song.title, duration, jams_version: "0.3.4" };
  return spelled({ file_metadata: about, annotations, sandbox: { corrected: true } });
}

function patchedJams(source) {
  const changes = new Map(changedLevels(source));
  if (!changes.size) return source.jams;
  const document = parseKeepingNumbers(source.jams);
  const patch = (places, ...change) => {
    for (const { annotation, spans } of places)
      patchAnnotation(document.annotations[annotation], spans, ...change);
  };
  const [before, after] = [mainLevel(source), mainSections()];
  if (source.functionRank !== null) {
    if (!trail.now.isFromSource && hasFunctions(after) && !changes.has(source.functionRank)) {
      changes.set(
        source.functionRank,
        after.map((each) => ({ ...each, label: each.function ?? "unlabelled" })),
      );
    }
  } else if (source.functionPlaces.length) {
    // A gap that was given a letter needs a row, or it would be read with its neighbour's function.
    const filled = (each) =>
      each.function || each.label === "unlabelled" ? each : { ...each, function: "" };
    patch(source.functionPlaces, before.map(filled), after.map(filled), "function", "function");
  } else if (after.some((each) => each.function !== ancestor(before, each).function)) {
    const { annotation_metadata: about } = document.annotations[source.places[source.main][0].annotation];
    const labelled = after.filter(
      (each, i) => each.function || each.label !== "unlabelled" || (i && i < after.length - 1),
    );
    document.annotations.push({
      ...jamsLevel(labelled, "function", "function"),
      annotation_metadata: about ?? {},
    });
  }
  for (const [rank, sections] of changes) {
    patch(source.places[rank], source.levels[rank], sections, "label", source.names[rank]);
  }
  if (isCorrection(source)) document.sandbox = { ...document.sandbox, corrected: true };
  return spelled(document, source.jams) + /\s*$/.exec(source.jams.slice(-4))[0];
}

const writers = {
  jams: (source) => (source ? patchedJams(source) : newJams(mainSections())),

  json(source) {
    const withVoice = (sections) => sections.map((section) => ({ ...section, sung: sungShare(section) }));
    if (!source) {
      const sections = withVoice(mainSections());
      return spelled({ ...analysis, corrected: true, sections, main_level: 0, levels: [sections] });
    }
    const fields = structuredClone({ ...analysis, ...source.json });
    for (const [rank, sections] of changedLevels(source)) {
      fields.corrected = true;
      if (rank === source.main) fields.sections = withVoice(sections);
      // The other levels of an analysis follow its edited `sections` when the file is read.
      const follows = rank === source.main && source.isAnalysis;
      if (!follows && rank !== source.functionRank) fields.levels[rank] = withVoice(sections);
    }
    return spelled(fields);
  },

  lab(source) {
    const sections = mainSections();
    if (!source) {
      const line = ({ start, end, label }) =>
        `${labTime(start)}\t${labTime(end)}\t${label.replace(/\s+/g, " ")}\n`;
      return CORRECTED_LINE + sections.map(line).join("");
    }
    const text = patchedLab(source.lab, mainLevel(source), sections);
    // The mark puts it before the song's other files, and tells that quotes belong to the labels.
    const isNew = differ(mainLevel(source), sections) && (source.lab.isCopy || isCorrection(source));
    const isQuoted = sections.every(({ label }) => label.startsWith('"') || label === "unlabelled");
    const wasMarked = { ...analysis, ...source.json }.corrected;
    return (isNew || isQuoted || wasMarked) && !/^# corrected/i.test(text) ? CORRECTED_LINE + text : text;
  },
};

// Those of the page's edits that a format cannot hold, in words.
function lostIn(format) {
  const others = sourceNow() ? changedLevels(sourceNow()).filter(([rank]) => rank !== sourceNow().main) : [];
  if (format === "json" && others.some(([rank]) => rank === sourceNow().functionRank))
    return "the row of functions";
  if (format !== "lab") return "";
  if (mainSections().some((each) => each.function && each.function !== each.label)) return "functions";
  return others.length ? "other levels" : "";
}

function download(format) {
  // With a type that they know, browsers add its suffix to the name.
  const blob = new Blob([writers[format](sourceNow())], { type: "application/octet-stream" });
  element("a", { href: URL.createObjectURL(blob), download: `${song.stem}.${format}` }).click();
}

function save(format) {
  download(format);
  if (lostIn(format))
    return notify(`A .${format} file does not hold ${lostIn(format)}: save as JAMS to keep them.`);
  trail.saved = trail.now.rows;
  if (format !== "jams" && sourceNow()?.kind === "jams") notify("Only JAMS holds the whole reference.");
}
