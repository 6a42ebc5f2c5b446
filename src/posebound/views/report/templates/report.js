"use strict";
const { scene, maps } = JSON.parse(document.getElementById("data").textContent);
const config = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtons: [["toImage", "resetViews"]] };
const font = { family: "system-ui, sans-serif", size: 12 };
const column = (points, axis) => points.map((point) => (point ? point[axis] : null));
const xyz = (points) => ({ x: column(points, 0), y: column(points, 1), z: column(points, 2) });
const labelled = (names) => (names.length > scene.mostLabels ? "markers" : "markers+text");

function markers(name, points, names, marker, showNames) {
  const mode = showNames ? labelled(names) : "markers";
  return { type: "scatter3d", name, ...xyz(points), mode, text: names, textposition: "top center", hoverinfo: "text+x+y+z", marker };
}

function lines(name, pairs, color) {
  const points = pairs.flatMap((pair) => [...pair, null]);
  return { type: "scatter3d", name, ...xyz(points), mode: "lines", line: { color, width: 2 }, hoverinfo: "skip" };
}

function ellipsoid() {
  if (!scene.semiAxes) return [];
  const steps = [...Array(25).keys()].map((step) => (step * Math.PI) / 24);
  const [a, b, c] = scene.semiAxes;
  const sheet = (i) => steps.map((u) => steps.map((v) =>
    scene.origin[i] + Math.cos(u) * a[i] + Math.sin(u) * (Math.cos(2 * v) * b[i] + Math.sin(2 * v) * c[i])));
  const colorscale = [[0, "#e69f00"], [1, "#e69f00"]];
  return [{ type: "surface", name: "error ellipsoid", x: sheet(0), y: sheet(1), z: sheet(2), colorscale, showscale: false, opacity: 0.7, hoverinfo: "name" }];
}

function drawScene(id, title, traces) {
  // Equal scales, with room along an axis on which everything lies flat.
  const spans = ["x", "y", "z"].map((key) => {
    const values = traces.flatMap((trace) => trace[key].flat()).filter((value) => value !== null);
    return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  });
  const longest = Math.max(...spans.map(([low, high]) => high - low)) || 1;
  const space = { aspectmode: "manual", aspectratio: {}, camera: { eye: { x: 1.0, y: -1.75, z: 1.0 } } };
  spans.forEach(([low, high], axis) => {
    const half = 0.55 * Math.max(high - low, 0.3 * longest), key = "xyz"[axis];
    space[key + "axis"] = { title: { text: key + " (m)" }, range: [(low + high) / 2 - half, (low + high) / 2 + half], nticks: 6 };
    space.aspectratio[key] = (2.1 * half) / longest;
  });
  if (scene.planar) {
    space.camera = { eye: { x: 0, y: -0.9, z: 2.1 } };
    space.zaxis = { visible: false, range: [-0.01 * longest, 0.01 * longest] };
    space.aspectratio.z = 0.02;
  }
  Plotly.newPlot(id, traces, { title: { text: title }, font, scene: space, showlegend: false, margin: { l: 0, r: 0, t: 30, b: 0 } }, config);
}

const tags = (showNames) => markers("tags", scene.tags, scene.tagNames, { size: 4, color: "#0072b2" }, showNames);
drawScene("site", "Anchors and body", [
  lines("links", scene.links.map(([anchor, tag]) => [scene.anchors[anchor], scene.tags[tag]]), "#9fd0ee"),
  lines("walls and obstacles", [scene.edges], "#666"),
  markers("anchors", scene.anchors, scene.anchorNames, { size: 4, color: "#1c2430", symbol: "diamond" }, true),
  tags(false),
  ...ellipsoid(),
]);
drawScene("body", scene.semiAxes ? "Body and error ellipsoid" : "Body (no ellipsoid: unbounded or known)", [
  lines("arms", scene.tags.map((tag) => [scene.origin, tag]), "#0072b2"),
  tags(true),
  ...ellipsoid(),
]);

function colourTicks(low, high) {
  const decades = Math.log10(high / low), ticks = [];
  if (decades < 0.4) return [0, 0.25, 0.5, 0.75, 1].map((share) => Number((low + share * (high - low)).toPrecision(3)));
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power++) {
    for (const digit of decades > 1 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 7]) ticks.push(Number((digit * 10 ** power).toPrecision(2)));
  }
  return ticks;
}

function drawMaps() {
  const [across, up] = maps.view, [x, y] = maps.axes;
  maps.layers.forEach((layer, index) => {
    const cells = layer.cells[heading.value][height.value], ticks = colourTicks(layer.low, layer.high);
    const each = (change) => cells.map((row) => row.map(change));
    const traces = [
      {
        type: "heatmap", x, y, z: each((value) => (value > 0 ? Math.log10(value) : null)), customdata: cells,
        zmin: Math.log10(layer.low), zmax: Math.log10(layer.high), colorscale: "Viridis", hoverongaps: false,
        colorbar: { title: { text: layer.unit }, tickvals: ticks.map(Math.log10), ticktext: ticks.map(String), thickness: 14 },
        hovertemplate: "%{customdata} " + layer.unit + " at (%{x}, %{y})<extra></extra>",
      },
      {
        type: "heatmap", x, y, z: each((value) => (value < 0 ? 1 : null)), showscale: false, hoverongaps: false,
        zmin: 0, zmax: 1, colorscale: [[0, "#e8a3c8"], [1, "#e8a3c8"]], hovertemplate: "unobservable<extra></extra>",
      },
      {
        type: "scatter", x: column(scene.anchors, across), y: column(scene.anchors, up), text: scene.anchorNames,
        mode: "markers", hoverinfo: "text", marker: { symbol: "triangle-up", size: 11, color: "white", line: { color: "black", width: 1.2 } },
      },
    ];
    if (layer.limit && x.length > 1 && y.length > 1) {
      traces.splice(2, 0, {
        type: "contour", x, y, z: each((value) => (value === null ? null : Math.min(value < 0 ? Infinity : value, 3 * layer.limit))),
        contours: { coloring: "none", start: layer.limit, end: layer.limit, size: layer.limit }, autocontour: false,
        line: { color: "#d7191c", width: 2 }, showscale: false, hoverinfo: "skip",
      });
    }
    const outline = (points, more) => ({ type: "scatter", mode: "lines", x: column(points, 0), y: column(points, 1), hoverinfo: "skip", ...more });
    const doubtful = maps.doubtful[height.value].flatMap((row, j) => row.flatMap((marked, i) => (marked ? [[x[i], y[j]]] : [])));
    traces.splice(-1, 0,
      outline(doubtful, { mode: "markers", marker: { size: 4, color: "#e69f00" } }),
      outline(maps.obstacles, { fill: "toself", fillcolor: "#88888888", line: { color: "#444", width: 1 } }),
      outline(maps.walls, { line: { color: "#111", width: 1 } }));
    const axis = (number) => ({ title: { text: "xyz"[number] + " (m)" }, zeroline: false, showgrid: false, constrain: "domain" });
    Plotly.react("map" + index, traces, {
      title: { text: layer.name + " bound" }, font, showlegend: false, margin: { l: 50, r: 10, t: 40, b: 45 },
      xaxis: axis(across), yaxis: { ...axis(up), scaleanchor: "x" },
    }, config);
  });
}

function chooser(id, names) {
  const select = document.getElementById(id);
  names.forEach((name, index) => select.add(new Option(name || "the plane", index)));
  select.addEventListener("change", drawMaps);
  return select;
}

const height = chooser("height", maps.slices), heading = chooser("heading", maps.headings);
drawMaps();
