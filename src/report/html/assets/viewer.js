// Ties the views to the list of lesions, the window, the switches, the readout and the links.

/** The height of a shot's number, as a share of the view's. */
const TEXT_SHARE = 1 / 24;

const plan = JSON.parse(document.getElementById("plan").textContent);
const [viewer, chooser, level, readout] = ["viewer", "scene", "level", "readout"].map((id) =>
  document.getElementById(id),
);
const switches = [...viewer.querySelectorAll('.legend [type="checkbox"]')];
const shown = (layer) => switches.find((box) => box.value === String(layer))?.checked ?? true;
const styleOf = (structure) => plan.styles[structure];

const choices = [...chooser.options].map((option) => JSON.parse(option.dataset.choice));
const lesionNames = [...chooser.options].slice(1).map((option) => option.dataset.name);

const reader = { shown, isodoses, moveTo, pointAt };
const repaint = () => sliceViews.forEach((view) => view.paintPicture());
const picture = plan.image && new Picture(plan.image, document.getElementById("window"), repaint);
const sliceViews = [...viewer.querySelectorAll("[data-axes]")].map(
  (figure) => new SliceView(figure, picture, reader),
);
const spaceView = new SpaceView(document.getElementById("space"), reader, lesionNames);
let scene, focus;

/** The scene's isodoses, and those at the level that the reader has typed. */
function isodoses() {
  const gy = level?.valueAsNumber;
  const chosen = (of) => ({ of, gy, layer: `${of}-chosen`, style: `isodose ${of} chosen` });
  return [...scene.isodoses, ...(gy > 0 ? Object.keys(scene.doses.gy).map(chosen) : [])];
}

function moveTo(point) {
  focus = point;
  for (const view of sliceViews) view.show(scene, point);
  hideLayers();
  pointAt(point);
}

/** Gives the dose at `point`: by default, where the slices meet. */
function pointAt(point = focus) {
  if (readout) readout.textContent = readoutAt(plan, point);
}

function hideLayers() {
  viewer.querySelector(".views").classList.toggle("imaged", Boolean(picture) && shown("image"));
  for (const part of viewer.querySelectorAll("[data-layer]")) {
    part.classList.toggle("off", !shown(part.dataset.layer));
  }
}

/** `place` is a point to ring, or true for `point_mm`. The list names the `lesion` or the scene. */
function showScene(
  { scene: index, point_mm: point, ball, shot, place, lesion },
  textShare = TEXT_SHARE,
) {
  const entries = choices.filter((entry) => entry.scene === index);
  const entry = entries.find((entry) => entry.lesion === lesion) ?? entries[0];
  chooser.selectedIndex = choices.indexOf(entry);
  scene = decodeScene(
    plan,
    index,
    { ball, shot, place: place === true ? point : place },
    textShare,
  );
  for (const note of viewer.querySelectorAll("[data-scene]")) {
    note.hidden = note.dataset.scene !== String(index);
  }
  markLesion(entry.lesion, viewer.querySelector(".lesion-figures"));
  moveTo(point ?? scene.focus);
  spaceView.show(scene);
}

chooser.addEventListener("change", () => showScene(choices[chooser.selectedIndex]));
viewer.querySelector(".legend").addEventListener("input", () => {
  for (const view of sliceViews) view.drawSlice();
  hideLayers();
  spaceView.draw();
});
document.addEventListener("click", ({ target }) => {
  const show = target.closest("button[data-show]")?.dataset.show;
  if (!show) return;
  showScene(JSON.parse(show));
  viewer.scrollIntoView();
});
document.documentElement.classList.add("scripted");
showScene(choices[chooser.selectedIndex]);
