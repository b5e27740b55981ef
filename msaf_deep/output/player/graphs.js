// The waveform, the curves and the ruler. Only the part in view is drawn, so any zoom is quick.
const PIXELS_PER_TICK = 90;
const PIXELS_PER_GRID_LINE = 12;
const TICK_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400];
const [peaks, loudness] = [song.peaks, song.loudness].map(decode);
const waveTimes = Float64Array.from(peaks, (_, i) => ((i + 0.5) * duration) / peaks.length);
const curves = [
  { name: "Boundaries", kind: "curve", values: analysis.curve },
  { name: "Voice", kind: "curve voice", values: analysis.voice },
].filter(({ values }) => values.length);

function addCurves() {
  for (const curve of curves) {
    curve.path = shape("path");
    $("ruler").before(shape("svg", { class: curve.kind, "aria-hidden": true }, curve.path));
    $("names").append(element("span", { className: "curve" }, curve.name));
  }
}

// [x, value] for the times in view, with the highest value of those that share a pixel.
function visiblePoints(times, values) {
  const [scale, left, points] = [pixelsPerSecond(), scroller.scrollLeft, []];
  const last = Math.min(search(times, timeOf(scroller.clientWidth)), times.length - 1);
  for (let i = Math.max(search(times, timeOf(0)) - 1, 0); i <= last; i++) {
    const x = Math.round(times[i] * scale) - left;
    if (points.at(-1)?.[0] === x) points.at(-1)[1] = Math.max(points.at(-1)[1], values[i]);
    else points.push([x, values[i]]);
  }
  return points;
}

function drawWaveform(lane, grid) {
  const middle = $("waveform").clientHeight / 2;
  for (const [id, levels] of Object.entries({ peaks, loudness })) {
    const points = visiblePoints(waveTimes, levels);
    const edge = (sign) => points.map(([x, level]) => `${x},${middle * (1 + (sign * level) / 268)}`);
    $(id).setAttribute("d", `M${edge(1).concat(edge(-1).reverse()).join("L")}Z`);
  }
  const tints = lane.sections.flatMap(({ start, end }, index) => {
    const [x, right] = [start, end].map((time) => clamp(xOf(time), 0, scroller.clientWidth));
    const [fill] = paintOf(lane, index);
    return right > x ? shape("rect", { x, width: Math.max(right - x - 1, 1), height: "100%", fill }) : [];
  });
  $("tints").replaceChildren(...tints);
  const lines = grid.slice(search(grid, timeOf(0)), search(grid, timeOf(scroller.clientWidth)));
  const shown = lines.length * PIXELS_PER_GRID_LINE < scroller.clientWidth ? lines : [];
  $("grid").setAttribute("d", shown.map((time) => `M${xOf(time)},0V${2 * middle}`).join(""));
}

function drawCurve({ path, values }) {
  const floor = path.parentNode.clientHeight - 1;
  const points = visiblePoints(analysis.curve_times, values);
  const line = points.map(([x, value]) => `${x},${floor - value * (floor - 1)}`).join("L");
  path.setAttribute("d", `M${points[0][0]},${floor}L${line}V${floor}`);
}

function drawRuler() {
  const step = TICK_SECONDS.find((seconds) => seconds * pixelsPerSecond() >= PIXELS_PER_TICK);
  const marks = [];
  const end = timeOf(scroller.clientWidth - PIXELS_PER_TICK / 2);
  for (let time = Math.ceil(timeOf(0) / step) * step; time < end; time += step) {
    const x = xOf(time);
    marks.push(shape("rect", { x, width: 1, height: 16 }));
    marks.push(shape("text", { x: x + 5, y: 13 }, clock(time).slice(0, -2)));
  }
  $("ruler").replaceChildren(...marks);
}

function drawGraphs(lane, grid) {
  drawWaveform(lane, grid);
  curves.forEach(drawCurve);
  drawRuler();
}
