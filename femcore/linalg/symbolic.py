"""Kernels that work out the pattern of a factor L from the pattern of the matrix.

Patterns are strictly lower triangular, by rows: row i is column[start[i]:start[i + 1]].
"""

from femcore.arrays import Integers
from femcore.compiled.kernel import kernel


@kernel
def eliminate(
    start: Integers, column: Integers, parent: Integers, counts: Integers, seen: Integers
) -> None:
    """Fill the elimination tree, and the number of entries in each column of L."""
    for i in range(len(parent)):
        parent[i], counts[i], seen[i] = -1, 0, i
        for p in range(start[i], start[i + 1]):
            j = column[p]
            while seen[j] != i:
                if parent[j] < 0:
                    parent[j] = i
                counts[j] += 1
                seen[j] = i
                j = parent[j]


@kernel
def list_entries(
    start: Integers, column: Integers, parent: Integers, seen: Integers, places: Integers
) -> None:
    """Fill `places` with row * size + column for every entry of L."""
    count = 0
    for i in range(len(parent)):
        seen[i] = i
        for p in range(start[i], start[i + 1]):
            j = column[p]
            while seen[j] != i:
                places[count] = i * len(parent) + j
                count += 1
                seen[j] = i
                j = parent[j]


@kernel
def list_products(
    start: Integers, column: Integers, seen: Integers, product_start: Integers, product: Integers
) -> None:
    """For each entry (i, j) of L, list the entries (j, k) for which (i, k) is one too."""
    count = 0
    for i in range(len(seen)):
        seen[i] = -1
        for p in range(start[i], start[i + 1]):
            j = column[p]
            for q in range(start[j], start[j + 1]):
                if seen[column[q]] == i:
                    product[count] = q
                    count += 1
            seen[j] = i
            product_start[p + 1] = count
