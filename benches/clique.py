"""The pack stage beside Cliquer, HiGHS, CP-SAT and CHILS: see docs/benchmarks/clique.md.

Needs Debian's cliquer and PyPI's highspy, ortools and chils. All parts take about twelve minutes.
"""

import argparse
import json
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import clique_peers as peers
from harness import Timing, binary, plan, print_table, real_data, timed

Pipeline = dict[str, Any]
Rows = Iterator[list[object]]

BOX = {"box_mm": [14, 12, 10]}
EGG = {"ellipsoid_mm": [12, 8, 6]}
# Each instance's target, step, margin and weights by radius.
POSTER: dict[str, tuple[dict[str, list[int]], int, int, dict[int, int]]] = {
    "bt1": (EGG, 5, 4, {}),
    "bt2": (EGG, 3, 4, {}),
    "bt3": (EGG, 2, 4, {}),
    "bt4": ({"ellipsoid_mm": [10, 10, 10]}, 3, 6, {}),
    "box": (BOX, 1, 1, {}),
    "box-weighted": (BOX, 1, 1, {2: 1, 4: 20}),
}
# Each case's file, target, organs and margin.
REAL = {
    "schwannoma": (
        "rtstruct/gammaplan10_vs_seg_001.dcm",
        {"roi": "TV"},
        [{"name": "cochlea", "roi": "Cochlea"}],
        1,
    ),
    "glioma": ("nifti/brats_tcga_du7294.nii.gz", {"label": [1, 2]}, [], 2),
}
COMPARED = ["bt1", "bt2", "bt3", "bt4", "box"]
PARTS = [*COMPARED, "chils", "seeds", "limits", "proof"]
PROOF_EFFORT = 20
CHILS_SECONDS = 5
CHILS_SEEDS = 3
EFFORTS = [2.0**power for power in range(-10, 5)]


def pipeline(name: str, seed: int = 0, **pack: object) -> Pipeline:
    """The clique model of one instance."""
    common = {"machine": "model-c", "seed": seed, "pack": pack, "cover": False}
    if name in REAL:
        file, roi, organs, margin = REAL[name]
        case = {"id": name, "input": str(real_data() / file), "target": roi, "organs": organs}
        return {**common, "grid": {"margin_mm": margin}, "cases": [case]}
    target, step, margin, by_radius = POSTER[name]
    return {
        **common,
        "grid": {"step_mm": step, "margin_mm": margin},
        "weights": {"spill_penalty": 0, "by_radius": by_radius},
        "cases": [{"id": name, "target": target}],
    }


def solve(folder: Path, name: str, seed: int = 0, **pack: object) -> tuple[peers.Result, Timing]:
    """The pack stage's result and time, and the cost of the whole run."""
    timing, summary = plan(pipeline(name, seed, **pack), folder, "--jobs", str(peers.THREADS))
    found, seconds = summary["pack"], summary["seconds"]["pack"]
    return peers.Result(found["weight"], found["bound"], found["optimal"], seconds), timing


def export(folder: Path, name: str, graph_format: str) -> Path:
    """Writes an instance's graph."""
    source, graph = folder / "graph.yaml", folder / f"{name}.{graph_format}"
    source.write_text(json.dumps(pipeline(name)))
    graph.write_text(
        timed(binary(), "graph", source, "--case", name, "--format", graph_format).stdout
    )
    return graph


def describe(result: peers.Result) -> str:
    """One solver's cell."""
    bound = "" if result.bound is None else f", bound {result.bound:.0f}"
    return f"{result.weight:.0f}{' proven' if result.proven else bound}, {result.seconds:.3g} s"


def exact_rows(folder: Path, names: list[str], limit_s: float) -> Rows:
    """Branch-and-cut beside the other exact solvers."""
    for name in names:
        ours, _ = solve(folder, name, solver="branch-and-cut", time_limit_s=limit_s)
        metis = export(folder, name, "metis")
        general = [peers.solve(peer, metis, limit_s) for peer in ("highs", "cp-sat")]
        cliquer = peers.cliquer(export(folder, name, "dimacs"), limit_s)
        share = ours.seconds / min(result.seconds for result in general)
        cells = map(describe, [ours, *general, cliquer])
        yield [name, *cells, f"{share:.2g}" if ours.proven else ""]


def seconds_to_reach(folder: Path, name: str, seed: int, weight: float) -> float:
    """The pack stage's time at the lowest effort that gives at least `weight`."""
    results = (solve(folder, name, seed, effort=effort)[0] for effort in EFFORTS)
    return next((found.seconds for found in results if found.weight >= weight), float("inf"))


def chils_rows(folder: Path) -> Rows:
    """How soon the local search has the weight that CHILS ends with."""
    for name in ("box", "schwannoma"):
        metis = export(folder, name, "metis")
        for peer in ("chils", "chils-local"):
            theirs = [peers.solve(peer, metis, CHILS_SECONDS, seed) for seed in range(CHILS_SEEDS)]
            ours = [
                seconds_to_reach(folder, name, *run) for run in enumerate(r.weight for r in theirs)
            ]
            ratios = [
                result.seconds / seconds for result, seconds in zip(theirs, ours, strict=True)
            ]
            yield [
                name,
                peer,
                ", ".join(f"{result.weight:.0f}" for result in theirs),
                ", ".join(f"{result.seconds:.2f}" for result in theirs),
                ", ".join(f"{seconds:.3f}" for seconds in ours),
                f"{median(ratios):.0f} (at least {min(ratios):.0f})",
            ]


def seed_rows(folder: Path) -> Rows:
    """The local search at the default effort."""
    for name, seeds in [("box", 100), ("box-weighted", 20), ("schwannoma", 5), ("glioma", 3)]:
        runs = [solve(folder, name, seed) for seed in range(seeds)]
        counts = sorted(Counter(round(found.weight) for found, _ in runs).items())
        yield [
            name,
            ", ".join(f"{weight} ({count})" for weight, count in counts),
            f"{median(found.seconds for found, _ in runs):.2f}",
            f"{max(timing.peak_mb for _, timing in runs):.0f}",
        ]


def limit_rows(folder: Path) -> Rows:
    """Branch-and-cut where only its budget or its time limit may stop it."""
    runs = [("box-weighted", None), ("schwannoma", None), ("glioma", None), ("glioma", 5)]
    for name, limit_s in runs:
        limit = {"time_limit_s": limit_s} if limit_s else {}
        found, timing = solve(folder, name, 0, solver="branch-and-cut", **limit)
        yield [
            name,
            f"{limit_s} s" if limit_s else "none",
            describe(found),
            f"{timing.peak_mb:.0f}",
        ]


def main() -> None:
    """Prints a table for each part."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--limit-s", type=float, default=40, help="for each exact solver")
    options = parser.parse_args()
    parts = options.parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if names := [part for part in parts if part in COMPARED]:
            header = [
                "instance",
                "shotplan",
                "HiGHS",
                "CP-SAT",
                "Cliquer",
                "time over faster peer's",
            ]
            print_table(header, exact_rows(folder, names, options.limit_s))
        if "chils" in parts:
            header = ["instance", "peer", "its weights", "its s", "shotplan s", "times faster"]
            print_table(header, chils_rows(folder))
        if "seeds" in parts:
            print_table(["instance", "weights (seeds)", "s", "peak MB"], seed_rows(folder))
        if "limits" in parts:
            print_table(["instance", "time limit", "result", "peak MB"], limit_rows(folder))
        if "proof" in parts:
            found, timing = solve(folder, "box", solver="branch-and-cut", effort=PROOF_EFFORT)
            row = ["box", PROOF_EFFORT, describe(found), f"{timing.peak_mb:.0f}"]
            print_table(["instance", "effort", "result", "peak MB"], [row])


if __name__ == "__main__":
    main()
