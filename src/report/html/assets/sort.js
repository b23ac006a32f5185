// Sorts the cohort table by the column whose heading is pressed. A number's cell carries its
// exact value in data-value. Empty and absent cells go last in both directions. The order is kept
// in the history, so that it is there again after Back.

const table = document.getElementById("cases");
const headings = [...table.tHead.rows[0].cells];
const rowsAsWritten = [...table.tBodies[0].rows];
const collator = new Intl.Collator("en", { numeric: true });

function compare(a, b, sign) {
  const [emptyA, emptyB] = [a, b].map((cell) => !cell?.textContent);
  if (emptyA || emptyB) return emptyA - emptyB;
  if ("value" in a.dataset) return sign * (a.dataset.value - b.dataset.value);
  return sign * collator.compare(a.textContent, b.textContent);
}

function sortBy({ column, sign }) {
  for (const heading of headings) heading.removeAttribute("aria-sort");
  headings[column].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const rows = [...rowsAsWritten].sort((a, b) => compare(a.cells[column], b.cells[column], sign));
  for (const row of rows) table.tBodies[0].append(row);
}

headings.forEach((heading, column) => {
  heading.querySelector("button").addEventListener("click", () => {
    const order = { column, sign: heading.getAttribute("aria-sort") === "ascending" ? -1 : 1 };
    sortBy(order);
    history.replaceState(order, "");
  });
});
if (history.state?.column in headings) sortBy(history.state);
