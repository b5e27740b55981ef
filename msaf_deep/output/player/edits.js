// The edits. Each takes gapless sections and gives new ones, or null where it cannot be made.
const SHORTEST_SECONDS = 0.1;
// A listener has put the boundary there.
const CERTAIN = { confidence: 1 };

const fits = (start, time, end) => time - start >= SHORTEST_SECONDS && end - time >= SHORTEST_SECONDS;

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

  rename: (sections, index, names) => sections.with(index, { ...sections[index], ...names }),

  // Another row's sections, made to cover the song.
  adopt(others) {
    const blank = { label: "unlabelled", function: null, confidence: null };
    const [start, end] = [others[0].start, others.at(-1).end];
    const all = [
      ...(start >= SHORTEST_SECONDS ? [{ ...blank, end: start }] : []),
      ...others.map((section) => ({ ...section, label: section.label || blank.label })),
      ...(duration - end >= SHORTEST_SECONDS ? [{ ...blank, start: end }] : []),
    ];
    all[0].start = 0;
    all.at(-1).end = duration;
    return all;
  },
};
