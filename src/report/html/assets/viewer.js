// Ties the views to the scene chooser, the layer switches and the tables' buttons.

const plan = JSON.parse(document.getElementById("plan").textContent);
const shots = plan.shots_mm.map(([x, y, z, radius], at) => ({
  centre: [x, y, z],
  radius,
  number: at + 1,
}));
const viewer = document.getElementById("viewer");
const chooser = document.getElementById("scene");
const switches = [...viewer.querySelectorAll(".legend input")];
const shown = (layer) => switches.find((box) => box.value === String(layer))?.checked ?? true;
const styleOf = (structure) => plan.styles[structure];

const sliceViews = [...viewer.querySelectorAll("[data-axes]")].map(
  (figure) => new SliceView(figure, plan.isodoses, moveTo),
);
const spaceView = new SpaceView(document.getElementById("space"), shown);
let scene;

function moveTo(point) {
  for (const view of sliceViews) view.show(scene, point);
  hideLayers();
}

function hideLayers() {
  for (const part of viewer.querySelectorAll("[data-layer]")) {
    part.classList.toggle("off", !shown(part.dataset.layer));
  }
}

function showScene(index, point) {
  chooser.value = index;
  scene = decodeScene(plan.scenes[index], shots);
  for (const note of viewer.querySelectorAll("[data-scene]"))
    note.hidden = note.dataset.scene !== String(index);
  moveTo(point ?? scene.focus);
  spaceView.show(scene);
}

chooser.addEventListener("change", () => showScene(Number(chooser.value)));
for (const box of switches) {
  box.addEventListener("change", () => {
    hideLayers();
    spaceView.draw();
  });
}
for (const button of document.querySelectorAll("button[data-show]")) {
  button.addEventListener("click", () => {
    const { scene: index, point_mm: point } = JSON.parse(button.dataset.show);
    showScene(index, point);
    viewer.scrollIntoView();
  });
}
document.documentElement.classList.add("scripted");
showScene(Number(chooser.value));
