// Reads each dose-volume histogram at the dose under the pointer, and writes that into its legend.

/** Maps between the two pairs of ends, such as a chart's edges and the values on them. */
const rescale = (value, [a, b], [c, d]) => c + ((value - a) * (d - c)) / (b - a);

/** The height of a curve at `x`. Beyond its end, that of its last point. */
function heightAt(curve, x) {
  const points = [...curve.points];
  const after = points.findIndex((point) => point.x > x);
  if (after <= 0) return points.at(after)?.y;
  const [from, to] = [points[after - 1], points[after]];
  return rescale(x, [from.x, to.x], [from.y, to.y]);
}

for (const curves of document.querySelectorAll(".chart .curves")) {
  const { x, y } = JSON.parse(curves.dataset.scales);
  const [edges, doses] = [x.slice(0, 2), x.slice(2)];
  const [svg, caption] = [curves.ownerSVGElement, curves.closest("figure").lastElementChild];
  const rule = svg.appendChild(svgElement("g", { class: "reading" }));
  const entries = [...caption.querySelector(".legend").children];
  const outputs = entries.map((entry) => entry.appendChild(document.createElement("output")));
  const percent = (curve, across) => {
    const height = heightAt(curve, across);
    if (height === undefined) return "unknown";
    return `${rescale(height, y.slice(0, 2), y.slice(2)).toFixed(1)} %`;
  };
  svg.addEventListener("pointermove", ({ clientX, clientY }) => {
    const pointer = new DOMPoint(clientX, clientY).matrixTransform(svg.getScreenCTM().inverse());
    const gy = Math.min(Math.max(rescale(pointer.x, edges, doses), doses[0]), doses[1]).toFixed(1);
    const across = rescale(gy, doses, edges);
    rule.replaceChildren(
      svgElement("path", { d: `M${across} ${y[0]}V${y[1]}` }),
      svgElement("text", { x: across + 4, y: y[0] - 5 }, `${gy} Gy`),
    );
    [...curves.children].forEach((pair, at) => {
      const [own, reference] = [...pair.children].reverse().map((curve) => percent(curve, across));
      outputs[at].textContent = reference ? `${own} (reference ${reference})` : own;
    });
  });
  svg.addEventListener("pointerleave", () => {
    for (const part of [rule, ...outputs]) part.replaceChildren();
  });
}
