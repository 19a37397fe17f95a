"""The book, summed once into small cells. Every form is a grouping of these."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lgd_core.capital.book import Weighted
from lgd_core.capital.irb import AssetClass
from lgd_core.capital.ledger import combinations
from lgd_core.domains import Array, Ints, Mask

PD_EDGES = (0, 0.001, 0.0015, 0.0025, 0.005, 0.0075, 0.0175, 0.025, 0.05, 0.1, 0.2, 0.3, 1)
"""The lower edges of the finest bands. The last band is default."""
DEFAULT_BAND = len(PD_EDGES) - 1
OUTER_BANDS = ((0, 2), (2, 3), (3, 4), (4, 5), (5, 7), (7, 9), (9, 12), (12, 13))
"""Each takes the finest bands from the first up to, but without, the second."""
OUTER_OF = np.repeat(np.arange(len(OUTER_BANDS)), [stop - start for start, stop in OUTER_BANDS])
PORTFOLIOS = ("Mortgages", "QRRE", "Other retail", "Corporates")
COREP_CLASSES = (
    "Mortgages: non-SME",
    "Mortgages: SME",
    "QRRE",
    "Other retail: non-SME",
    "Other retail: SME",
    "Corporates: other",
    "Corporates: SME",
)
HKMA_CLASSES = (
    "Mortgages: individuals",
    "Mortgages: shell companies",
    "QRRE: transactor",
    "QRRE: revolver",
    "Small business",
    "Other: individuals",
)
type Sums = dict[str, Array]


def band_label(start: int, stop: int) -> str:
    return (
        "100.00 (default)" if start == DEFAULT_BAND else f"{PD_EDGES[start] * 100:.2f} to <{PD_EDGES[stop] * 100:.2f}"
    )


def pd_band(pd_: Array) -> Ints:
    """The lower edge is included, even where division by 100 has left a PD a hair below it. Only 1 is default."""
    under = sum((pd_ < edge * (1 - 1e-12) for edge in PD_EDGES[1:-1]), np.int8(0))  # quicker than a search
    return np.intp(DEFAULT_BAND - 1) - under + (pd_ == 1)


@dataclass(frozen=True)
class Cube:
    """All but `cell` and `shared` have an entry for each cell."""

    cell: Ints
    """Each exposure's cell."""
    asset_class: Ints
    band: Ints
    pool: Ints
    grade: Ints
    sme: Mask
    relieved: Mask
    shell_company: Mask
    on_balance: Sums
    off_balance: Sums
    lowest_pd: Array
    highest_pd: Array
    count: Array
    shared: tuple[Ints, Ints]
    """The cell and the obligor of each exposure whose obligor has others."""
    obligors: Array | None = None
    """Counts of obligors that add up from cell to cell. Without them, an obligor counts once in each group."""

    @classmethod
    def of(
        cls,
        weighted: Weighted,
        undrawn: Array,
        off_ead: Array,
        pool: Ints,
        grade: Ints,
        shell: Mask,
        counted: Mask | None = None,
    ) -> Cube:
        """`off_ead` is the part of the EAD that comes from `undrawn`. Pools and grades count from 0, and −1 is none.

        `counted` marks one exposure for each obligor that is to be counted.
        """
        e = weighted.exposures
        relieved = (
            e.sme & ~e.defaulted & ((weighted.regime["sme_factor"], weighted.regime["sme_factor_above"]) != (1, 1))
        )
        dimensions: dict[str, Any] = {"asset_class": e.asset_class, "band": pd_band(e.pd), "pool": pool, "grade": grade}
        dimensions |= {"sme": e.sme, "relieved": relieved, "shell_company": shell}
        cell, example = combinations(len(e), (e.large_financial, *dimensions.values()))
        size = len(example)

        def part(rows: Any, ead: Array, share: Array, gross: Array, off: bool) -> Sums:
            def total(values: Array) -> Array:
                return np.bincount(cell[rows], values, size).astype(float)

            sums = {
                "gross": total(gross),
                "ead": total(ead),
                "pd_ead": total(weighted.own.pd[rows] * ead),
                "lgd_ead": total(weighted.own.lgd[rows] * ead),
                "maturity_ead": total(np.clip(e.maturity[rows], 1, 5) * ead),
                "rwa": total(weighted.rwa[rows] * share),
                "relief": total(weighted.sme_relief[rows] * share),
                "el": total(weighted.el[rows] * share),
                "provision": total(e.provision[rows] * share),
            }
            sums |= {"drawn": sums["gross"] * (not off), "undrawn": sums["gross"] * off, "off_ead": sums["ead"] * off}
            return sums | {
                f"financial_{n}": sums[n] * e.large_financial[example] for n in ("gross", "ead", "lgd_ead", "rwa")
            }

        off_share = np.divide(off_ead, e.ead, out=np.zeros(len(e)), where=e.ead > 0)
        lines = np.flatnonzero(undrawn)
        lowest, highest = np.ones(size), np.zeros(size)
        np.minimum.at(lowest, cell, weighted.own.pd)
        np.maximum.at(highest, cell, weighted.own.pd)
        shared = np.bincount(e.obligor)[e.obligor] > 1
        return cls(
            cell,
            **{name: values[example] for name, values in dimensions.items()},
            on_balance=part(slice(None), e.ead - off_ead, 1 - off_share, e.drawn, off=False),
            off_balance=part(lines, off_ead[lines], off_share[lines], undrawn[lines], off=True),
            lowest_pd=lowest,
            highest_pd=highest,
            count=np.bincount(cell, minlength=size).astype(float),
            shared=(cell[shared], e.obligor[shared]),
            obligors=None if counted is None else np.bincount(cell, counted, size).astype(float),
        )

    @property
    def portfolio(self) -> Ints:
        return np.array([0, 1, 1, 2, 3])[self.asset_class]

    @property
    def corep_class(self) -> Ints:
        return np.array([[0, 1], [2, 2], [2, 2], [3, 4], [5, 6]])[self.asset_class, self.sme.astype(int)]

    @property
    def hkma_class(self) -> Ints:
        """−1 for a corporate, which is on another form."""
        second = np.where(self.asset_class == int(AssetClass.mortgage), self.shell_company, self.sme)
        return np.array([[0, 1], [3, 3], [2, 2], [5, 4], [-1, -1]])[self.asset_class, second.astype(int)]

    def sums(self, group: Ints, size: int, part: Sums | None = None, obligors: bool = True) -> Sums:
        """`group` is each cell's place in the result, or −1 to leave it out."""
        place = np.where(group < 0, size, group)

        def total(values: Array) -> Array:
            return np.bincount(place, values, size + 1)[:size].astype(float)

        amounts = part or {name: values + self.off_balance[name] for name, values in self.on_balance.items()}
        sums = {name: total(values) for name, values in amounts.items()}
        sums["count"], sums["obligors"] = total(self.count), np.zeros(size)
        if obligors and self.obligors is not None:
            sums["obligors"] = total(self.obligors)
        elif obligors:
            pairs = np.sort(self.shared[1] * (size + 1) + place[self.shared[0]])
            repeats = pairs[1:][pairs[1:] == pairs[:-1]] % (size + 1)
            sums["obligors"] = sums["count"] - np.bincount(repeats, minlength=size + 1)[:size]
        return sums

    def listing(self, classes: Ints, labels: Ints, split: bool) -> tuple[Ints, Sums]:
        """A row for each class and label, in order of PD: a cell of each row, and the sums. `split` sets defaults apart."""
        defaulted = (self.band == DEFAULT_BAND) & split
        inside = np.flatnonzero(classes >= 0)
        keys = ((classes * (labels.max() + 1) + labels) * 2 + defaulted)[inside]
        _, first, rows = np.unique(keys, return_index=True, return_inverse=True)
        example, group = inside[first], np.full(len(classes), -1)
        group[inside] = rows
        sums = self.sums(group, len(example), obligors=split)
        sums["lowest_pd"], sums["highest_pd"] = np.ones(len(example)), np.zeros(len(example))
        np.minimum.at(sums["lowest_pd"], rows, self.lowest_pd[inside])
        np.maximum.at(sums["highest_pd"], rows, self.highest_pd[inside])
        mean_pd = np.divide(sums["pd_ead"], sums["ead"], out=sums["lowest_pd"].copy(), where=sums["ead"] > 0)
        order = np.lexsort((mean_pd.round(12), defaulted[example], classes[example]))
        return example[order], {name: values[order] for name, values in sums.items()}
