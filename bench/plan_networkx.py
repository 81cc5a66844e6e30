"""What `braid plan` does, in networkx, for `bench/run plan` to time.

Usage: plan_networkx.py FILE FROM TO

Loads a GML file, counts the node-disjoint paths between two node ids, and
finds up to three with the fewest hops in all. Prints the seconds that this
took, not counting Python's start or the import, then the count and the hops.
"""

import sys
import time
from pathlib import Path

import networkx as nx


def plan(file: Path, source: int, target: int) -> tuple[int, int]:
    """Return the number of disjoint paths, and the hops of the best three."""
    # The Topology Zoo's files have parallel links but do not declare them.
    text = file.read_text().replace("graph [", "graph [ multigraph 1", 1)
    graph = nx.parse_gml(text, label="id")

    split = nx.DiGraph()
    for node in graph:
        split.add_edge((node, "in"), (node, "out"), capacity=1, weight=0)
    for a, b in graph.edges():
        for tail, head in ((a, b), (b, a)):
            links = graph.number_of_edges(a, b)
            split.add_edge((tail, "out"), (head, "in"), capacity=links, weight=1)

    start, end = (source, "out"), (target, "in")
    count = nx.maximum_flow_value(split, start, end)
    split.nodes[start]["demand"] = -min(count, 3)
    split.nodes[end]["demand"] = min(count, 3)
    return count, nx.min_cost_flow_cost(split)


if __name__ == "__main__":
    began = time.perf_counter()
    answer = plan(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
    print(time.perf_counter() - began, *answer)
