"""The sparse graph of a field: its components, its band, and draws from its prior."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse import csgraph, linalg

from recensus.models.spatial.prepare import nodes

MIN_WIDTH = 4


class Graph(NamedTuple):
    edges: np.ndarray
    component: np.ndarray
    island: np.ndarray
    structure: sparse.csr_array  # the precision at unit SD: the Laplacian, with 1 for an island

    @classmethod
    def of(cls, count: int, edges: np.ndarray) -> "Graph":
        half = sparse.coo_array((np.ones(len(edges)), edges.T), (count, count))
        links = (half + half.T).tocsr()
        degree = links.sum(axis=1)
        structure = (sparse.diags_array(np.maximum(degree, 1)) - links).tocsr()
        return cls(edges, csgraph.connected_components(links)[1], degree == 0, structure)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Fields (draw, node) of unit SD. Each component sums to zero; islands are N(0, 1)."""
        size, pairs = len(self.island), len(self.edges)
        places = self.edges.ravel(), np.arange(pairs).repeat(2)
        steps = sparse.coo_array((np.tile([1.0, -1.0], pairs), places), (size, pairs)).tocsr()
        # Holding one node of each component at zero changes only the component's level.
        held = np.isin(np.arange(size), np.unique(self.component, return_index=True)[1])
        solver = linalg.splu((self.structure + sparse.diags_array(1.0 * held)).tocsc())
        blocks = (
            rng.standard_normal((pairs, len(b)))
            for b in np.array_split(range(count), -(-count // 200))
        )
        fields = np.hstack([solver.solve(steps @ noise) for noise in blocks])
        members = sparse.csr_array((np.ones(size), (self.component, np.arange(size))))
        fields -= (members @ fields / members.sum(axis=1)[:, None])[self.component]
        fields[self.island] = rng.standard_normal((self.island.sum(), count))
        return fields.T


def narrowest(data: xr.Dataset, graph: Graph) -> tuple[np.ndarray, int]:
    """Each node's rank in the order that keeps neighbours closest, and the width of that band."""
    plot = np.nonzero(nodes(data)[0] >= 0)[1]
    x, y = data["x"].values[plot], data["y"].values[plot]
    orders = [np.lexsort((*keys, graph.component)) for keys in ((x, y), (y, x))]
    orders.append(csgraph.reverse_cuthill_mckee(graph.structure, symmetric_mode=True))
    ranks = [np.argsort(order) for order in orders]
    widths = [np.abs(np.diff(rank[graph.edges])).max(initial=MIN_WIDTH) for rank in ranks]
    return ranks[int(np.argmin(widths))], int(min(widths))
