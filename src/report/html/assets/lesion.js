// What the rest of the page shows of the chosen lesion.

/** Marks the rows and curves of the lesion with that `number`, and copies its row to `panel`. */
function markLesion(number, panel) {
  panel.replaceChildren();
  for (const part of document.querySelectorAll("[data-lesion]")) {
    part.classList.toggle("chosen", part.dataset.lesion === String(number));
  }
  if (!document.querySelector("#lesions .chosen")) return;
  const table = document.getElementById("lesions").cloneNode(true);
  table.removeAttribute("id");
  for (const row of [...table.tBodies[0].rows]) {
    if (!row.matches(".chosen")) row.remove();
    row.classList.remove("chosen");
  }
  panel.append(table);
}
