"""One probe of a matrix product state under t deletions, in plain NumPy, skipping the blocks that are zero."""

import numpy as np


def numpy_probe(sites: list[np.ndarray], t: int, seed: int = 0) -> np.ndarray:
    """F[i, j] = <i| A(u)^† A(v) |j>, in real arithmetic for real sites.

    From the right, there is an environment for each pair (s, r) of the bra's and the ket's deletions so far. At output
    position j the bra is at site j + s, and the ket at site j + r.
    """
    length = len(sites)
    matrices = [{a: site[:, a].copy() for a in np.flatnonzero(site.any(axis=(0, 2))).tolist()} for site in sites]
    bra_vectors, ket_vectors = np.random.default_rng(seed).normal(size=(2, t, length, sites[0].shape[1]))

    def deleted(vectors: np.ndarray, counter: int, site: int) -> np.ndarray:
        return sum(vectors[counter, site, a] * matrix for a, matrix in matrices[site].items())

    def add(environments: dict, key: tuple[int, int], term: np.ndarray) -> None:
        environments[key] = environments[key] + term if key in environments else term

    later: dict[tuple[int, int], np.ndarray] = {}
    for j in range(length - t, -1, -1):
        here = {} if later else {(t, t): np.ones((1, 1))}
        for (s, r), environment in later.items():
            for a in matrices[j + s].keys() & matrices[j + r].keys():
                add(here, (s, r), matrices[j + s][a].conj() @ environment @ matrices[j + r][a].T)
        for r in range(t - 1, -1, -1):
            matrix = deleted(ket_vectors, r, j + r).T
            for s in range(t + 1):
                if (s, r + 1) in here:
                    add(here, (s, r), here[s, r + 1] @ matrix)
        for s in range(t - 1, -1, -1):
            matrix = deleted(bra_vectors, s, j + s).conj()
            for r in range(t + 1):
                if (s + 1, r) in here:
                    add(here, (s, r), matrix @ here[s + 1, r])
        later = here
    return later[0, 0]
