"""Other solvers, run on the graphs that `shotplan graph` prints.

Run as a program, it solves one METIS file and prints the result as JSON. Each peer gets a process
of its own that way, as highspy and ortools ship copies of HiGHS that cannot be loaded together.
"""

import json
import math
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

THREADS = 2


@dataclass(frozen=True)
class Result:
    """What a solver found. The time leaves out reading the graph and building the model."""

    weight: float
    bound: float | None
    proven: bool
    seconds: float


@dataclass(frozen=True)
class Graph:
    """A conflict graph with whole weights, which are the true ones times `scale`."""

    weights: list[int]
    neighbours: list[list[int]]
    scale: float

    @staticmethod
    def read(metis: Path) -> "Graph":
        """Reads a METIS file."""
        text = metis.read_text()
        scaled = re.match(r"% weights are multiplied by (\S+)", text)
        lines = [line for line in text.splitlines() if not line.startswith("%")]
        rows = [[int(word) for word in line.split()] for line in lines[1:]]
        neighbours = [[other - 1 for other in row[1:]] for row in rows]
        return Graph([row[0] for row in rows], neighbours, float(scaled[1]) if scaled else 1)

    def clique_cover(self) -> Iterator[list[int]]:
        """Maximal sets of pairwise conflicting vertices that hold every conflict between them."""
        rows = [sum(1 << other for other in others) for others in self.neighbours]
        uncovered = rows.copy()
        for vertex, row in enumerate(rows):
            while uncovered[vertex]:
                members, common = [vertex], row
                # How many of its conflicts with the members each vertex would newly cover, as
                # one mask for each binary digit of the count.
                digits = [uncovered[vertex]] + [0] * len(rows).bit_length()
                while common:
                    best = common
                    for digit in reversed(digits):
                        best = best & digit or best
                    members.append((best & -best).bit_length() - 1)
                    common &= rows[members[-1]]
                    carry = uncovered[members[-1]]
                    for place, digit in enumerate(digits):
                        digits[place], carry = digit ^ carry, digit & carry
                mask = sum(1 << member for member in members)
                for member in members:
                    uncovered[member] &= ~mask
                yield members


def highs(graph: Graph, limit_s: float, seed: int) -> Result:
    """HiGHS's branch-and-cut on the clique-cover model."""
    import highspy

    model = highspy.Highs()
    model.silent()
    options = {"time_limit": limit_s, "threads": THREADS, "mip_rel_gap": 0.0, "random_seed": seed}
    for name, value in options.items():
        model.setOptionValue(name, value)
    chosen = [model.addBinary(obj=weight) for weight in graph.weights]
    for members in graph.clique_cover():
        model.addConstr(model.qsum(chosen[member] for member in members) <= 1)
    start = time.perf_counter()
    model.maximize()
    seconds = time.perf_counter() - start
    info, proven = model.getInfo(), model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    weight = info.objective_function_value if math.isfinite(info.objective_function_value) else 0
    return Result(weight / graph.scale, info.mip_dual_bound / graph.scale, proven, seconds)


def cp_sat(graph: Graph, limit_s: float, seed: int) -> Result:
    """CP-SAT on the clique-cover model."""
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    chosen = [model.new_bool_var("") for _ in graph.weights]
    for members in graph.clique_cover():
        model.add_at_most_one(chosen[member] for member in members)
    model.maximize(cp_model.LinearExpr.weighted_sum(chosen, graph.weights))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = limit_s
    solver.parameters.num_workers = THREADS
    solver.parameters.random_seed = seed
    proven = solver.solve(model) == cp_model.OPTIMAL
    weight, bound = solver.objective_value, solver.best_objective_bound
    return Result(weight / graph.scale, bound / graph.scale, proven, solver.wall_time)


def chils(graph: Graph, limit_s: float, seed: int, *, concurrent: bool = True) -> Result:
    """CHILS, or only its local search. The time is when it first had its best weight."""
    from chils import CHILS

    solver = CHILS()
    for weight in graph.weights:
        solver.add_vertex(weight)
    for vertex, others in enumerate(graph.neighbours):
        for other in others:
            if other > vertex:
                solver.add_edge(vertex, other)
    if concurrent:
        solver.run_full(limit_s, 2 * THREADS, seed)
    else:
        solver.run_local_search_only(limit_s, seed)
    weight = solver.get_solution_weight() / graph.scale
    return Result(weight, None, proven=False, seconds=solver.get_solution_time())


def cliquer(dimacs: Path, limit_s: float) -> Result:
    """Cliquer on the compatibility graph. Stopped early, it has only its progress to show."""
    command = ["timeout", str(limit_s), "stdbuf", "-oL", "-eL", "cliquer", str(dimacs)]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - start
    weights = re.findall(r"(?:weight=|\(max +)(\d+)", done.stderr + done.stdout)
    if not weights:
        sys.exit(f"cliquer failed:\n{done.stderr}")
    return Result(max(map(float, weights)), None, done.returncode == 0, seconds)


def solve(peer: str, metis: Path, limit_s: float, seed: int = 0) -> Result:
    """Runs `highs`, `cp-sat`, `chils` or `chils-local` in a process of its own."""
    command = [sys.executable, __file__, peer, str(metis), str(limit_s), str(seed)]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return Result(**json.loads(printed.splitlines()[-1]))


def main() -> None:
    """Solves one graph with one peer."""
    peer, metis, limit_s, seed = sys.argv[1:]
    arguments = Graph.read(Path(metis)), float(limit_s), int(seed)
    if peer.startswith("chils"):
        result = chils(*arguments, concurrent=peer == "chils")
    else:
        result = {"highs": highs, "cp-sat": cp_sat}[peer](*arguments)
    print(json.dumps(asdict(result)))


if __name__ == "__main__":
    main()
