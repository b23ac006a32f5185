// Paper has no list to choose from, so it gets a small still of every other scene as well.

/** The height of a shot's number in a still, which makes it about 8 pt. */
const STILL_TEXT_SHARE = 1 / 15;

const otherViews = document.getElementById("other-views");

/** A copy of the views as they stand, with the scene's title and its own isodose levels. */
function stillOfViews() {
  const still = document.createElement("section");
  const title = document.createElement("h3");
  title.textContent = chooser.selectedOptions[0].textContent;
  const parts = viewer.querySelectorAll(".legend, .views, p[data-scene]:not([hidden])");
  still.append(title, ...[...parts].map((part) => part.cloneNode(true)));
  for (const part of still.querySelectorAll("[id]:not(mask)")) part.removeAttribute("id");
  const originals = viewer.querySelectorAll("canvas");
  still.querySelectorAll("canvas").forEach((copy, at) => {
    copy.getContext("2d").drawImage(originals[at], 0, 0);
  });
  return still;
}

addEventListener("beforeprint", () => {
  const before = { ...choices[chooser.selectedIndex], point_mm: focus, ...scene.picked };
  const others = [...plan.scenes.keys()].filter((index) => index !== scene.index);
  const stills = others.map((index) => {
    showScene(
      choices.find((entry) => entry.scene === index),
      STILL_TEXT_SHARE,
    );
    return stillOfViews();
  });
  otherViews.replaceChildren(...stills);
  showScene(before);
});
addEventListener("afterprint", () => otherViews.replaceChildren());

// print.css puts the case's id, and its variant, at the foot of every sheet.
const caseName = document.querySelector("h1 span").textContent;
document.documentElement.style.setProperty("--case", `"${CSS.escape(caseName)}"`);
