// Drawing what can be grabbed or belongs to the selection: anchors, handles, a sketch, and a place's links.

import { toScreen } from "./camera.js";
import { $, classes, fill, svg } from "./dom.js";
import { shownAnchors, shownRegion, shownWalls } from "./shapes.js";
import { state, watch } from "./store.js";

// All in pixels.
const VIEW_LENGTH = 38;
const AIM_LENGTH = 20;
const AIM_HANDLE = 52;
const ELLIPSE_LENGTH = 34;
const LETTER = { width: 7.5, height: 13 };
const LABEL_GAP = 9;
const MOST_LETTERS = 24;

const pointsOf = (line) => line.map(toScreen).join(" ");
const moved = (point) => `translate(${toScreen(point)})`;

function anchorMark(anchor) {
  const { name, heading, sees, fixed, turn = 0 } = anchor;
  const selected = state.selected?.anchor === name;
  const aim = heading !== null && svg("g", { transform: `rotate(${-heading - turn})` },
    svg("line", { class: "aim", x2: selected ? AIM_HANDLE : AIM_LENGTH }),
    selected && svg("circle", { class: "handle", "data-grab": "aim", cx: AIM_HANDLE, r: 6 }),
  );
  const view = sees && svg("polygon", {
    class: "sees",
    transform: `rotate(${-turn})`,
    points: sees.map(([x, y]) => [VIEW_LENGTH * x, -VIEW_LENGTH * y]).join(" "),
  });
  return svg("g", { transform: moved([anchor.x, anchor.y]), "data-name": name }, view, aim,
    svg("g", { class: classes({ anchor: true, selected, "in-wall": anchor.in_wall }), "data-grab": "anchor" },
      svg("circle", { class: "reach", r: 12 }),
      svg("rect", { class: "body", x: -6.5, y: -6.5, width: 13, height: 13, rx: fixed ? 1 : 6.5 }),
    ),
  );
}

/** Each label takes the first corner of its anchor that is free, and is left out if none is. */
function labels(anchors) {
  const overlap = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && Math.abs(a.y - b.y) < LETTER.height;
  const fits = (box) => box.x + box.width < state.camera.width;
  const spots = anchors.map(({ x, y }) => toScreen([x, y]));
  const taken = spots.map(([x, y]) => ({ x: x - 6, y, width: 12 }));
  return anchors.map(({ name }, index) => {
    const text = name.length > MOST_LETTERS ? `${name.slice(0, MOST_LETTERS - 1)}…` : name;
    const [[x, y], width] = [spots[index], LETTER.width * text.length];
    const corners = [y - LABEL_GAP, y + LABEL_GAP].flatMap((middle) =>
      [x + LABEL_GAP, x - LABEL_GAP - width].map((left) => ({ x: left, y: middle, width })),
    );
    const free = corners.find((box) => fits(box) && !taken.some((other) => overlap(box, other)));
    if (!free) return null;
    taken.push(free);
    return svg("text", { class: "label", x: free.x, y: free.y, dy: "0.35em" }, text);
  });
}

function handles(points, grab) {
  return points.map((point, index) =>
    svg("circle", { class: "handle", "data-grab": grab, "data-index": index, r: 5.5, transform: moved(point) }),
  );
}

/** The ellipse has its true shape, but a size at which that can be seen. */
function probeMarks({ at, ellipse, links = [] }, anchors) {
  const places = new Map(anchors.map(({ name, x, y }) => [name, [x, y]]));
  const lines = links.filter(({ anchor }) => places.has(anchor)).map((link) => {
    const [[x1, y1], [x2, y2]] = [toScreen(link.from), toScreen(places.get(link.anchor))];
    return svg("line", { class: link.state, x1, y1, x2, y2 });
  });
  return svg("g", { class: "probe" }, lines,
    svg("g", { transform: moved(at) },
      ellipse && svg("ellipse", {
        rx: ELLIPSE_LENGTH,
        ry: Math.max(1, (ELLIPSE_LENGTH * ellipse.short_m) / ellipse.long_m),
        transform: `rotate(${-ellipse.heading_deg})`,
      }),
      svg("circle", { r: 3 }),
    ),
  );
}

function isInSight({ x, y }) {
  const [left, top] = toScreen([x, y]);
  const { width, height } = state.camera;
  return left > -AIM_HANDLE && left < width + AIM_HANDLE && top > -AIM_HANDLE && top < height + AIM_HANDLE;
}

function draw() {
  const { tool, probe, selected } = state;
  const anchors = shownAnchors();
  const seen = anchors.filter(isInSight);
  const wall = shownWalls()[selected?.wall];
  const corners = tool === "region" && !state.sketch.length && shownRegion();
  $("#overlay").dataset.tool = tool;
  fill(content,
    probe && !state.draft && probeMarks(probe, anchors),
    wall && svg("polyline", { class: "chosen", points: pointsOf(wall.points) }),
    seen.map(anchorMark),
    labels(seen),
    wall && handles(wall.points, "wall"),
    corners && handles(corners, "region"),
  );
}

function drawSketch() {
  const { sketch, cursor, tool } = state;
  const line = { class: "sketch", points: pointsOf(cursor ? [...sketch, cursor] : sketch) };
  fill(sketched, sketch.length > 0 && [
    svg(tool === "region" ? "polygon" : "polyline", line),
    sketch.map((point) => svg("circle", { class: "sketch", r: 2, transform: moved(point) })),
  ]);
}

const [content, sketched] = [svg("g", {}), svg("g", {})];
$("#overlay").append(content, sketched);
watch(["scene", "camera", "draft", "selected", "probe", "tool", "sketch"], draw);
watch(["camera", "sketch", "cursor"], drawSketch);
