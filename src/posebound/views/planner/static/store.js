// What the page knows, and who is told when that changes.

export const state = {
  scene: null, // the scenario, as the server last described it
  building: null, // its floor plan and obstacles
  map: null, // the latest verdict and picture
  busy: true, // whether that map is of an earlier scene or view
  probe: null, // the details of the selected place
  view: { layer: "verdict", height: null, heading: null },
  camera: { x: 0, y: 0, scale: 1, width: 1, height: 1 },
  tool: "select",
  selected: null, // { anchor: name }, { wall: index } or { place: [x, y] }
  draft: null, // the edit that a drag would make if it ended now
  sketch: [], // the corners so far of a wall or region that is being drawn
  cursor: null,
  material: null, // of the next wall
};

const watchers = [];

export function watch(keys, watcher) {
  watchers.push({ keys, watcher });
}

/** Nobody is told anything until there is a scene. */
export function update(changes) {
  Object.assign(state, changes);
  if (!state.scene) return;
  for (const { keys, watcher } of watchers) if (keys.some((key) => key in changes)) watcher();
}

export const selectedAnchor = () => state.scene.anchors.find(({ name }) => name === state.selected?.anchor);
export const selectedWall = () => state.scene.walls[state.selected?.wall];
