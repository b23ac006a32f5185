// Ties the views to the list of lesions, the window, the switches, the tables' buttons and printing.

const plan = JSON.parse(document.getElementById("plan").textContent);
const viewer = document.getElementById("viewer");
const otherViews = document.getElementById("other-views");
const chooser = document.getElementById("scene");
const switches = [...viewer.querySelectorAll(".legend input")];
const shown = (layer) => switches.find((box) => box.value === String(layer))?.checked ?? true;
const styleOf = (structure) => plan.styles[structure];

const choices = [...chooser.options].map((option) => JSON.parse(option.dataset.choice));
const lesionNames = [...chooser.options].slice(1).map((option) => option.dataset.name);

const repaint = () => sliceViews.forEach((view) => view.paintPicture());
const picture = plan.image && new Picture(plan.image, document.getElementById("window"), repaint);
const sliceViews = [...viewer.querySelectorAll("[data-axes]")].map(
  (figure) => new SliceView(figure, picture, moveTo),
);
const spaceView = new SpaceView(document.getElementById("space"), shown, lesionNames);
let scene, focus;

function moveTo(point) {
  focus = point;
  for (const view of sliceViews) view.show(scene, point);
  hideLayers();
}

function hideLayers() {
  viewer.querySelector(".views").classList.toggle("imaged", Boolean(picture) && shown("image"));
  for (const part of viewer.querySelectorAll("[data-layer]")) {
    part.classList.toggle("off", !shown(part.dataset.layer));
  }
}

/** `choice` is the entry of the list that is then selected: by default, the scene's own. */
function showScene({ scene: index, point_mm: point, ball, shot, choice }) {
  chooser.selectedIndex = choice ?? choices.findIndex((entry) => entry.scene === index);
  scene = decodeScene(plan, index, { ball, shot });
  for (const note of viewer.querySelectorAll("[data-scene]"))
    note.hidden = note.dataset.scene !== String(index);
  moveTo(point ?? scene.focus);
  spaceView.show(scene);
}

const showChoice = (choice) => showScene({ ...choices[choice], choice });

/** A still copy of the views as they stand, under the scene's title. */
function stillOfViews() {
  const still = document.createElement("section");
  const title = document.createElement("h3");
  title.textContent = chooser.selectedOptions[0].textContent;
  const parts = viewer.querySelectorAll(".views, p[data-scene]:not([hidden])");
  still.append(title, ...[...parts].map((part) => part.cloneNode(true)));
  for (const figure of still.querySelectorAll("figure")) figure.removeAttribute("id");
  const originals = viewer.querySelectorAll("canvas");
  still.querySelectorAll("canvas").forEach((copy, at) => {
    copy.getContext("2d").drawImage(originals[at], 0, 0);
  });
  return still;
}

// Paper has no list, so it gets every other scene as well.
addEventListener("beforeprint", () => {
  const before = {
    scene: scene.index,
    point_mm: focus,
    choice: chooser.selectedIndex,
    ...scene.picked,
  };
  const others = [...plan.scenes.keys()].filter((index) => index !== scene.index);
  const stills = others.map((index) => {
    showScene({ scene: index });
    return stillOfViews();
  });
  otherViews.replaceChildren(...stills);
  showScene(before);
});
addEventListener("afterprint", () => otherViews.replaceChildren());

chooser.addEventListener("change", () => showChoice(chooser.selectedIndex));
for (const box of switches) {
  box.addEventListener("change", () => {
    hideLayers();
    spaceView.draw();
  });
}
for (const button of document.querySelectorAll("button[data-show]")) {
  button.addEventListener("click", () => {
    showScene(JSON.parse(button.dataset.show));
    viewer.scrollIntoView();
  });
}
// print.css puts the case's id at the foot of every sheet.
const caseId = document.querySelector("h1 bdi").textContent;
document.documentElement.style.setProperty("--case", `"${CSS.escape(caseId)}"`);
document.documentElement.classList.add("scripted");
showChoice(chooser.selectedIndex);
