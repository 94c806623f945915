// Puts the page together, and keeps every part of it on one frame.

const AXES = ["east", "north", "up"];
const PLAY_INTERVAL_MS = 120;
const viewer = new Viewer(byId("picture")), terrainViewer = new TerrainViewer(byId("terrain"));
const fixed = (value, digits) => (isKnown(value) ? value.toFixed(digits) : "?");
const triple = (values, digits) => values.map((value) => fixed(value, digits)).join(", ");
// The two kinds of position, each with the keys of its values in a row.
const FIX = { name: "Fix", plural: "Fixes", at: "fix", sigma: "sigma", place: "fix_place" };
const ESTIMATE = { name: "Estimate", plural: "Estimates", at: "estimate", sigma: "estimate_sigma", place: "estimate_place" };
const error = (row, { at }) => row[at] && row.truth && row[at].map((value, axis) => value - row.truth[axis]);
const isUnmeasured = (row) => row.status.some((index) => about.statuses[index] === "slope_unmeasured");
let current = 0, playing = null;

function fillList(list, entries) {
  list.replaceChildren();
  for (const [label, text] of entries.filter(([, text]) => typeof text === "string")) {
    const entry = element("div", list);
    element("dt", entry, label);
    element("dd", entry, text);
  }
}

function describeSite({ site, may_land }) {
  if (!site) return "none";
  const [x, y, provisional, clearance] = site, place = x === null ? "out of view" : `pixel ${triple([x, y], 0)}`;
  const standing = may_land ? "cleared" : provisional ? "provisional" : "slope unmeasured";
  return `${standing}, ${place}${clearance === null ? "" : `, ${fixed(clearance, 1)} m spare`}`;
}

function describePlace([latitude, longitude, height]) {
  const angle = (degrees, sides) => `${fixed(Math.abs(degrees), 6)}° ${sides[+(degrees < 0)]}`;
  return `${angle(latitude, "NS")}, ${angle(longitude, "EW")}, ${fixed(height, 1)}\u00a0m`;
}

function describePosition(row, kind) {
  if (!row[kind.at]) return [];
  return [
    [kind.name, `${triple(row[kind.at], 1)} m (E, N, U)`],
    [`${kind.name} on the Moon`, row[kind.place] && describePlace(row[kind.place])],
    [`${kind.name} 1σ`, `${triple(row[kind.sigma], 2)} m`],
    [`${kind.name} error`, error(row, kind) && `${triple(error(row, kind), 2)} m`],
  ];
}

function describeErrors(kind) {
  const compared = rows.filter((row) => error(row, kind));
  if (!compared.length) return [];
  const misses = compared.map((row) => Math.hypot(...error(row, kind))).sort((a, b) => a - b);
  const isInside = (row) => error(row, kind).every((value, axis) => Math.abs(value) <= 3 * row[kind.sigma][axis]);
  return [
    [`Median ${kind.at} error`, `${fixed(misses[misses.length >> 1], 2)} m`],
    [`${kind.plural} within 3σ`, `${compared.filter(isInside).length} of ${compared.length}`],
  ];
}

function showTotals() {
  const count = (test) => rows.filter(test).length, fixes = count((row) => row.fix);
  const resets = rows.findLast((row) => row.resets)?.resets;
  fillList(byId("totals"), [
    ["Frames", `${rows.length}`],
    ["Pixels", about.size.join(" × ")],
    ["Lost", count((row) => row.lost) > 0 && `${count((row) => row.lost)}`],
    ["Duration", isTimed && `${fixed(instants.at(-1) - instants[0], 1)} s`],
    ["May land in", `${count((row) => row.may_land)}`],
    ["With a fix", fixes > 0 && `${fixes}`],
    ...[FIX, ESTIMATE].flatMap(describeErrors),
    ["Filter resets", resets && `${resets}`],
    ...about.facts,
  ]);
  for (const remark of about.remarks) element("li", byId("remarks"), remark);
}

function showLayers() {
  for (const name in viewer.layers) {
    if (name === "truth" && !pictures.some((picture) => picture.truth)) continue;
    const label = element("label", byId("layers")), box = element("input", label);
    label.append(name);
    Object.assign(box, { type: "checkbox", id: `layer-${name}`, checked: viewer.layers[name] });
    box.style.accentColor = rgb(about.colours[name] ?? about.hazards.relief);
    box.addEventListener("change", () => {
      viewer.layers[name] = box.checked;
      byId("legend").style.visibility = viewer.layers.hazard ? "" : "hidden";
      viewer.draw();
    });
  }
  const ground = { landable: about.colours.landable, "landable if level (slope unmeasured)": about.colours.landable_if_level };
  for (const [name, colour] of Object.entries({ ...ground, ...about.hazards })) {
    const entry = element("span", byId("legend"));
    element("i", entry).style.background = rgb(colour);
    entry.append(name.replace("_", " "));
  }
}

function makeCharts() {
  const charts = [], inks = [INK.first, INK.second, INK.third];
  const line = (value, name = "", colour = INK.first) => ({ name, colour, values: rows.map(value) });
  const seen = (key) => (row) => (row.lost ? undefined : row[key]);
  const plot = (title, series, band) => {
    if (!series.some(({ values }) => values.some(isKnown))) return;
    charts.push(new Plot(element("section", byId("plots")), seek, title, series, band));
  };
  plot("Altitude (m)", [line((row) => row.altitude)]);
  plot("Found", ["craters", "rocks"].map((name) => line(seen(name), name, rgb(about.colours[name]))));
  const landable = (unmeasured) => (row) => (isUnmeasured(row) === unmeasured ? seen("landable")(row) : undefined);
  plot("Landable (% of the view)", [
    line(landable(false), "measured", INK.third),
    line(landable(true), "if level", rgb(about.colours.landable_if_level)),
  ]);
  const byAxis = (key) => AXES.map((name, axis) => line((row) => row[key]?.[axis], name, inks[axis]));
  for (const kind of [ESTIMATE, FIX]) {
    AXES.forEach((name, axis) => {
      const errors = line((row) => error(row, kind)?.[axis], "error");
      plot(`${kind.name} error, ${name} (m)`, [errors], (row) => 3 * row[kind.sigma]?.[axis]);
    });
    plot(`${kind.name} uncertainty, 1σ (m)`, byAxis(kind.sigma));
  }
  plot("Craters matched to the map", [line((row) => row.matches)]);
  plot("Velocity (m/s)", byAxis("velocity"));
  plot("Estimated velocity (m/s)", byAxis("estimate_velocity"));
  plot("Room to spare at the site (m)", [line((row) => row.site?.[3], "", INK.third)]);
  plot("Slope of the ground (°)", [line((row) => row.slope?.[0])]);
  if (rows.some((row) => row.sun !== rows[0].sun)) plot("Sun azimuth (°)", [line((row) => row.sun, "", INK.second)]);
  const paths = [
    { ...line((row) => row.truth, "truth", "#6b778c"), lineWidth: 5 },
    line((row) => row.fix, "fix"),
    line((row) => row.estimate, "estimate", INK.second),
  ];
  const known = paths.filter(({ values }) => values.some(Boolean));
  if (known.length) charts.push(new Track(byId("track"), seek, known));
  byId("timeline").hidden = !about.statuses.length;
  return about.statuses.length ? [...charts, new Timeline(byId("timeline"), seek)] : charts;
}

function showValues(row) {
  byId("heading").textContent = `Frame ${row.frame}`;
  byId("note").textContent = row.note ?? "";
  fillList(byId("values"), [
    ["File", row.name],
    ["Time", "time" in row && `${fixed(row.time, 2)} s`],
    ["Altitude", "altitude" in row && `${fixed(row.altitude, 1)} m`],
    ["Sun azimuth", "sun" in row && `${fixed(row.sun, 1)}°`],
    ["Found", `${row.craters} craters, ${row.rocks} rocks`],
    ["Landable", `${fixed(row.landable, 1)} % of the view${isUnmeasured(row) ? ", if it is level" : ""}`],
    ["Site", describeSite(row)],
    ["May land", row.may_land ? "yes" : "no"],
    ["Slope", row.slope && `${fixed(row.slope[0], 1)}° ± ${fixed(row.slope[1], 1)}°`],
    ...describePosition(row, FIX),
    ["Matched", row.fix && `${row.matches} craters`],
    ...describePosition(row, ESTIMATE),
    ["Velocity", row.velocity && `${triple(row.velocity, 2)} m/s`],
  ]);
  byId("status").replaceChildren();
  for (const index of row.status) element("code", byId("status"), about.statuses[index]).title = about.meanings[index];
}

function seek(index) {
  current = Math.min(Math.max(index, 0), rows.length - 1);
  const row = rows[current], picture = row.lost ? undefined : pictures.findLast((one) => one.row <= current);
  const borrowed = picture && picture.row !== current ? `Picture of frame ${rows[picture.row].frame}` : "";
  const ending = current === rows.length - 1 ? about.ending : "";
  byId("caption").textContent = [ending, row.lost ? "This frame was lost" : borrowed].filter(Boolean).join(". ");
  byId("scrubber").value = current;
  byId("position").textContent = `${row.frame} / ${rows.at(-1).frame}`;
  showValues(row);
  for (const chart of charts) chart.point(current);
  if (!byId("terrain").hidden) terrainViewer.show(picture);
  return viewer.show(picture);
}

function togglePlay() {
  const advance = () => {
    const next = pictures.find((picture) => picture.row > current);
    next ? seek(next.row) : togglePlay();
  };
  if (!playing && !pictures.some((picture) => picture.row > current)) seek(0);
  playing = playing ? clearInterval(playing) : setInterval(advance, Math.max(PLAY_INTERVAL_MS, 3000 / rows.length));
  byId("play").textContent = playing ? "Pause" : "Play";
}

function redraw(index) {
  for (const chart of charts) chart.draw();
  seek(index);
}

// report.html#frame=120 opens at that frame.
const linkedRow = () => rows.findIndex((row) => `#frame=${row.frame}` === location.hash);

byId("picture").style.aspectRatio = about.size.join(" / ");
byId("terrain").hidden = !pictures.some((picture) => picture.terrain);
showTotals();
showLayers();
byId("glossary").hidden = !about.statuses.length;
fillList(byId("meanings"), about.statuses.map((name, index) => [name, about.meanings[index]]));
const charts = makeCharts();
if (rows.length) {
  byId("scrubber").max = rows.length - 1;
  byId("scrubber").addEventListener("input", (event) => seek(+event.target.value));
  byId("play").addEventListener("click", togglePlay);
  new ResizeObserver(() => {
    viewer.draw();
    redraw(current);
  }).observe(byId("picture"));
  addEventListener("hashchange", () => seek(linkedRow()));
  addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (step && event.target !== byId("scrubber")) seek(current + step * (event.shiftKey ? 10 : 1));
  });
  redraw(linkedRow());
}
