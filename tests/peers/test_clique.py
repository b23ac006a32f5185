"""Branch-and-cut and the exported graphs against HiGHS and Cliquer."""

import json
import shutil

import pytest

# Too large for brute force or for the colouring search: target, step, margin and spill penalty.
INSTANCES = [
    ({"ellipsoid_mm": [12, 8, 6]}, 3, 4, 0),
    ({"ellipsoid_mm": [9, 9, 9]}, 3, 5, 0.4),
    ({"ellipsoid_mm": [9, 7, 6]}, 2, 2, 0.7),
    ({"box_mm": [9, 8, 7]}, 1, 1, 0),
    ({"box_mm": [12, 10, 10]}, 2, 3, 0.5),
]


@pytest.fixture
def peers(repo, monkeypatch):
    monkeypatch.syspath_prepend(repo / "benches")
    import clique_peers

    return clique_peers


@pytest.fixture
def solved(plan, shotplan):
    """The pack stage's summary, and the file of its graph."""

    def run(instance, graph_format):
        target, step, margin, penalty = instance
        out = plan(
            {
                "machine": "model-c",
                "grid": {"step_mm": step, "margin_mm": margin},
                "weights": {"spill_penalty": penalty},
                "pack": {"solver": "branch-and-cut"},
                "cover": False,
                "cases": [{"id": "a", "target": target}],
            }
        )
        pipeline, graph = out.parent / "pipeline.yaml", out.parent / graph_format
        graph.write_text(
            shotplan("graph", pipeline, "--case", "a", "--format", graph_format).stdout
        )
        return json.loads((out / "a" / "summary.json").read_text())["pack"], graph

    return run


@pytest.mark.parametrize("instance", INSTANCES)
def test_highs_proves_the_same_weight(instance, solved, peers):
    pack, metis = solved(instance, "metis")
    theirs = peers.solve("highs", metis, 600)
    assert pack["optimal"] and theirs.proven
    assert pack["weight"] == pytest.approx(theirs.weight, rel=1e-5)


@pytest.mark.skipif(not shutil.which("cliquer"), reason="cliquer is not installed")
def test_cliquer_finds_the_same_weight(solved, peers):
    pack, dimacs = solved(({"ellipsoid_mm": [12, 8, 6]}, 4, 4, 0), "dimacs")
    theirs = peers.cliquer(dimacs, 600)
    assert theirs.proven and theirs.weight == pack["weight"]
