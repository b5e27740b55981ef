// The corrected sections as files. The other levels are left out, since nobody has checked them.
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

const writers = {
  jams(sections) {
    const annotations = [jamsLevel(sections, "upper", "label")];
    if (sections.some((each) => each.function)) {
      annotations.push(jamsLevel(sections, "function", "function"));
    }
    const about = { title: song.title, duration, jams_version: "0.3.4" };
    return JSON.stringify({ file_metadata: about, annotations, sandbox: { corrected: true } }, null, 1);
  },

  json(sections) {
    const level = sections.map((section) => ({ ...section, sung: sungShare(section) }));
    const changes = { corrected: true, sections: level, main_level: 0, levels: [level] };
    return JSON.stringify({ ...analysis, ...changes }, null, 1);
  },

  lab(sections) {
    const line = ({ start, end, label }) =>
      `${start.toFixed(6)}\t${end.toFixed(6)}\t${label.replace(/\s+/g, " ")}\n`;
    return `# corrected\n${sections.map(line).join("")}`;
  },
};

function download(format, sections) {
  // With a type that they know, browsers add its suffix to the name.
  const blob = new Blob([writers[format](sections)], { type: "application/octet-stream" });
  element("a", { href: URL.createObjectURL(blob), download: `${song.stem}.${format}` }).click();
}
