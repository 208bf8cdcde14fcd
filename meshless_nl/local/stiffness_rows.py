"""The compiled loop that assembles a stiffness matrix on cut cells, node by node."""

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import compiled


@compiled
def assemble_rows(
    start: int,
    stop: int,
    site: Ints,
    is_plain: Mask,
    cell_at: Ints,
    nodes: Ints,
    kind: Ints,
    sibling: Ints,
    room: int,
    moments: Floats,
    steps: Ints,
    d: int,
    resistivity: Floats,
    moduli: Floats,
    scale: float,
    counts: Ints,
    indptr: Ints,
    indices: Ints,
    data: Floats,
) -> None:
    """Count each node's neighbours in `counts`, and store its rows too unless `data` is empty.

    `site`, `cell_at`, `nodes`, `kind`, `sibling`, `moments` and `steps` are those of `CutCells`.
    Bit a of a corner's number says at which end of the cell it lies along axis a.

    is_plain     (n,) the nodes whose cells are all full
    room         the most neighbours that a node can have
    resistivity  (n,) for a scalar's edge terms
    moduli       (C or 1, 3) a solid's λ, μ and modulus on the edges; empty for a scalar. Its
                 mean-gradient terms couple all of a cell's corners
    scale        h^(d - 2)
    """
    coupled = len(moduli) > 0
    c = d if coupled else 1
    store = len(data) > 0

    # One node's neighbours, and the edge term and the mean-gradient block of each.
    columns = np.empty(room, np.int64)
    edges = np.empty(room)
    blocks = np.empty((room, c, c))
    own_cells = np.empty((room, 2), np.int64)
    last_corner = (1 << d) - 1

    for node in range(start, stop):
        if is_plain[node] and not coupled:  # all its cells are full: the plain stencil
            counts[node] = 2 * d + 1
            if store:
                above = cell_at[site[node]]
                below = cell_at[site[node] - steps[last_corner]]
                middle = indptr[node] + d
                total = 0.0
                for a in range(d):
                    for side in (-1, 1):
                        if side > 0:
                            there = nodes[above, 1 << a]
                        else:
                            there = nodes[below, last_corner ^ (1 << a)]
                        weight = 2 * scale / (resistivity[node] + resistivity[there])
                        at = middle + side * (d - a)
                        indices[at] = there
                        data[at] = -weight
                        total += weight
                indices[middle] = node
                data[middle] = total
            continue

        columns[0] = node
        edges[0] = 0.0
        found = 1
        if coupled:
            blocks[0] = 0.0

        # Its cells, and its corner in each. A void may have split a grid cell into siblings.
        cell_count = 0
        for own_corner in range(1 << d):
            step = steps[own_corner]
            cell = cell_at[site[node] - step] if site[node] >= step else -1
            while cell >= 0:
                if nodes[cell, own_corner] == node:
                    own_cells[cell_count, 0] = cell
                    own_cells[cell_count, 1] = own_corner
                    cell_count += 1
                cell = sibling[kind[cell]]

        for entry in range(cell_count):
            cell = own_cells[entry, 0]
            own_corner = own_cells[entry, 1]
            cell_kind = kind[cell]
            own = min(cell, len(moduli) - 1)
            volume = 0.0
            for corner in range(1 << d if coupled else 0):
                volume += moments[cell_kind, corner]
            for k in range(1 << d if coupled else d):
                apart = k if coupled else 1 << k
                other_corner = own_corner ^ apart

                # Find that corner among the neighbours, or add it.
                place = 0
                while place < found and columns[place] != nodes[cell, other_corner]:
                    place += 1
                if place == found:
                    columns[place] = nodes[cell, other_corner]
                    edges[place] = 0.0
                    found += 1
                    if coupled:
                        blocks[place] = 0.0
                if not store:
                    continue

                if apart and not apart & (apart - 1):  # one bit: the corners share an edge
                    weight = moments[cell_kind, own_corner] + moments[cell_kind, other_corner]
                    if coupled:
                        weight *= moduli[own, 2]
                    else:
                        weight = 2 * weight / (resistivity[node] + resistivity[columns[place]])
                    edges[0] += weight
                    edges[place] -= weight

                # The two corners' mean gradients, along axes a and b.
                for a in range(d if coupled else 0):
                    own_edge = (
                        moments[cell_kind, own_corner] + moments[cell_kind, own_corner ^ (1 << a)]
                    )
                    for b in range(d):
                        across = other_corner ^ (1 << b)
                        other_edge = moments[cell_kind, other_corner] + moments[cell_kind, across]
                        same_end = (own_corner >> a) & 1 == (other_corner >> b) & 1
                        product = own_edge * other_edge
                        product /= volume if same_end else -volume
                        blocks[place, a, b] += product * moduli[own, 0]
                        blocks[place, b, a] += product * moduli[own, 1]
                        for i in range(c if a == b else 0):
                            blocks[place, i, i] += product * (moduli[own, 1] - moduli[own, 2])

        # Store the rows, with their columns in ascending order.
        counts[node] = found
        for place in range(found if store else 0):
            rank = 0
            for k in range(found):
                rank += columns[k] < columns[place]
            for i in range(c):
                for j in range(c):
                    at = indptr[node * c + i] + rank * c + j
                    value = (blocks[place, i, j] if coupled else 0.0) + (i == j) * edges[place]
                    indices[at] = columns[place] * c + j
                    data[at] = scale * value
