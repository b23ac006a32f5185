// Ties the views to the scene chooser, the layer switches, the tables' buttons and printing.

const plan = JSON.parse(document.getElementById("plan").textContent);
const viewer = document.getElementById("viewer");
const otherViews = document.getElementById("other-views");
const chooser = document.getElementById("scene");
const switches = [...viewer.querySelectorAll(".legend input")];
const shown = (layer) => switches.find((box) => box.value === String(layer))?.checked ?? true;
const styleOf = (structure) => plan.styles[structure];

const sliceViews = [...viewer.querySelectorAll("[data-axes]")].map(
  (figure) => new SliceView(figure, plan.isodoses, moveTo),
);
const spaceView = new SpaceView(document.getElementById("space"), shown);
let scene, focus;

function moveTo(point) {
  focus = point;
  for (const view of sliceViews) view.show(scene, point);
  hideLayers();
}

function hideLayers() {
  for (const part of viewer.querySelectorAll("[data-layer]")) {
    part.classList.toggle("off", !shown(part.dataset.layer));
  }
}

function showScene(index, point, shot) {
  chooser.value = index;
  scene = decodeScene(plan, index, shot);
  for (const note of viewer.querySelectorAll("[data-scene]"))
    note.hidden = note.dataset.scene !== String(index);
  moveTo(point ?? scene.focus);
  spaceView.show(scene);
}

/** A still copy of the views as they stand, under the scene's title. */
function stillOfViews() {
  const still = document.createElement("section");
  const title = document.createElement("h3");
  title.textContent = chooser.selectedOptions[0].textContent;
  const parts = viewer.querySelectorAll(".views, [data-scene]:not([hidden])");
  still.append(title, ...[...parts].map((part) => part.cloneNode(true)));
  for (const figure of still.querySelectorAll("figure")) figure.removeAttribute("id");
  still.querySelector("canvas").getContext("2d").drawImage(spaceView.canvas, 0, 0);
  return still;
}

// Paper has no chooser, so it gets every other scene as well.
addEventListener("beforeprint", () => {
  const before = [scene.index, focus, scene.picked?.number];
  const others = [...plan.scenes.keys()].filter((index) => index !== scene.index);
  const stills = others.map((index) => {
    showScene(index);
    return stillOfViews();
  });
  otherViews.replaceChildren(...stills);
  showScene(...before);
});
addEventListener("afterprint", () => otherViews.replaceChildren());

chooser.addEventListener("change", () => showScene(Number(chooser.value)));
for (const box of switches) {
  box.addEventListener("change", () => {
    hideLayers();
    spaceView.draw();
  });
}
for (const button of document.querySelectorAll("button[data-show]")) {
  button.addEventListener("click", () => {
    const { scene: index, point_mm: point, shot } = JSON.parse(button.dataset.show);
    showScene(index, point, shot);
    viewer.scrollIntoView();
  });
}
// print.css puts the case's id at the foot of every sheet.
const caseId = document.querySelector("h1 bdi").textContent;
document.documentElement.style.setProperty("--case", `"${CSS.escape(caseId)}"`);
document.documentElement.classList.add("scripted");
showScene(Number(chooser.value));
