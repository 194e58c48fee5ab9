"""This module finds the components and the band of a field's graph, and draws from its prior."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse import csgraph, linalg

from recensus.models.spatial.data import nodes

MIN_WIDTH = 4  # of the band, in nodes


class Graph(NamedTuple):
    """A graph holds the nodes of a field, and says which of them are neighbours."""

    edges: np.ndarray  # (edge, 2)
    component: np.ndarray  # (node,): the connected component
    island: np.ndarray  # (node,): whether it has no neighbour
    structure: sparse.csr_array  # the precision at unit SD: the Laplacian, with 1 for an island

    @classmethod
    def of(cls, count: int, edges: np.ndarray) -> "Graph":
        half = sparse.coo_array((np.ones(len(edges)), edges.T), (count, count))
        links = (half + half.T).tocsr()
        degree = links.sum(axis=1)
        structure = (sparse.diags_array(np.maximum(degree, 1)) - links).tocsr()
        return cls(edges, csgraph.connected_components(links)[1], degree == 0, structure)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw fields (draw, node) of unit SD. Components sum to zero, and islands are N(0, 1)."""
        size, pairs = len(self.island), len(self.edges)
        entries = self.edges.ravel(), np.arange(pairs).repeat(2)
        incidence = sparse.coo_array((np.tile([1.0, -1.0], pairs), entries), (size, pairs)).tocsr()
        # Holding one node of each component at zero changes only the component's level.
        held = np.isin(np.arange(size), np.unique(self.component, return_index=True)[1])
        solver = linalg.splu((self.structure + sparse.diags_array(1.0 * held)).tocsc())
        blocks = (
            rng.standard_normal((pairs, len(b)))
            for b in np.array_split(range(count), -(-count // 200))
        )
        fields = np.hstack([solver.solve(incidence @ noise) for noise in blocks])
        members = sparse.csr_array((np.ones(size), (self.component, np.arange(size))))
        fields -= (members @ fields / members.sum(axis=1)[:, None])[self.component]
        fields[self.island] = rng.standard_normal((self.island.sum(), count))
        return fields.T


def band_order(data: xr.Dataset, graph: Graph) -> tuple[np.ndarray, int]:
    """Return each node's rank in the order that keeps neighbours closest, and the bandwidth."""
    plot = np.nonzero(nodes(data)[0] >= 0)[1]
    x, y = data["x"].values[plot], data["y"].values[plot]
    orders = [np.lexsort((*keys, graph.component)) for keys in ((x, y), (y, x))]
    orders.append(csgraph.reverse_cuthill_mckee(graph.structure, symmetric_mode=True))
    ranks = [np.argsort(order) for order in orders]
    widths = [np.abs(np.diff(rank[graph.edges])).max(initial=MIN_WIDTH) for rank in ranks]
    return ranks[int(np.argmin(widths))], int(min(widths))
