// The edits. Each takes gapless sections and gives new ones, or null where it cannot be made.
const SHORTEST_SECONDS = 0.1;
// A listener has put the boundary there.
const CERTAIN = { confidence: 1 };

const fits = (start, time, end) => time - start >= SHORTEST_SECONDS && end - time >= SHORTEST_SECONDS;

const isName = (label) => !/^(?:[A-Za-z]{1,2}['\d]*|unlabelled)$/.test(label);

const edits = {
  move(sections, index, time) {
    const [before, after] = [sections[index - 1], sections[index]];
    if (!before || !after || !fits(before.start, time, after.end)) return null;
    if (time === after.start) return sections;
    return sections.toSpliced(index - 1, 2, { ...before, end: time }, { ...after, start: time, ...CERTAIN });
  },

  split(sections, time) {
    const index = sections.findIndex(({ start, end }) => fits(start, time, end));
    if (index < 0) return null;
    const whole = sections[index];
    return sections.toSpliced(index, 1, { ...whole, end: time }, { ...whole, start: time, ...CERTAIN });
  },

  merge(sections, index) {
    if (index < 1) return null;
    return sections.toSpliced(index - 1, 2, { ...sections[index - 1], end: sections[index].end });
  },

  label(sections, index, label) {
    const old = sections[index];
    return sections.with(index, {
      ...old,
      label,
      function: old.function === old.label ? label : old.function,
    });
  },

  // Labels such as "verse" stand for the functions until there are any, so they become functions.
  function(sections, index, name) {
    const isFirst = name && !sections.some((each) => each.function);
    const all = isFirst
      ? sections.map((each) => ({ ...each, function: isName(each.label) ? each.label : null }))
      : sections;
    return all.with(index, { ...all[index], function: name });
  },

  // One section takes the place of all that lay between its start and its end.
  cover(sections, { start, end }, label) {
    const before = sections
      .filter((each) => each.start < start)
      .map((each) => ({ ...each, end: Math.min(each.end, start) }));
    const after = sections
      .filter((each) => each.end > end)
      .map((each) => ({ ...each, start: Math.max(each.start, end) }));
    return [...before, { start, end, label, function: null, confidence: null }, ...after];
  },
};
