"""The ECL of a whole book: each loan's stage and repayment, the source of its LGD, and the weighted amounts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lgd_core.capital import AssetClass
from lgd_core.domains import Array, Ints, Mask
from lgd_core.errors import LgdError
from lgd_core.mortgage.model import LgdModel
from lgd_core.provisions import ecl
from lgd_core.provisions.book import MORTGAGE, UNSECURED, LoanBook, first_of
from lgd_core.provisions.modelled import has_a_sale, model_lgd, months_to_sale

LGD_SOURCES = ("ecl_lgd", "elbe", "haircut column", "model", "haircut setting", "lgd", "recovery_rate")
"""A loan takes the first that applies to it."""
HAIRCUTS = ("haircut column", "haircut setting")
LGD_COLUMNS = ("ecl_lgd", "haircut", "haircut_sd", "p_repossession")
IN_DEFAULT = ("months_in_default", "repossessed")
"""Columns that describe a loan in stage 3, and are NaN for any other."""


def stages(pd: Array, stated: Ints, usual: int | None = None) -> Array:
    """The stated stage (−1 for none), else 3 for a loan in default, else the usual one, else NaN."""
    return np.where(stated > 0, stated, np.where(pd == 1, 3, usual or np.nan))


def unbiased_pd(pd: Array, ecl_pd: Array) -> Array:
    """A PD that is given for the ECL takes the place of the regulatory one."""
    return first_of(ecl_pd, pd)


def repayments(asset_class: Ints, stated: Ints, usual: int = ecl.ANNUITY) -> Ints:
    """Places in REPAYMENTS: the stated one (−1 for none), else a bullet for a revolving loan, else the usual one."""
    revolving = np.isin(asset_class, (int(AssetClass.qrre), int(AssetClass.qrre_transactor)))
    return np.where(stated >= 0, stated, np.where(revolving, ecl.BULLET, usual))


@dataclass(frozen=True)
class LgdSettings:
    """The first three stand in for blanks in the columns of their names."""

    haircut: float | None = None
    haircut_sd: float | None = None
    p_repossession: float = 1.0
    lgd_otherwise: float = 0.0
    floor_price: bool = True


class LgdSources:
    """Where each loan's ECL takes its LGD from. `columns` has any of LGD_COLUMNS and IN_DEFAULT, with NaN for a blank."""

    def __init__(
        self, book: LoanBook, columns: Mapping[str, Array], settings: LgdSettings, model: LgdModel | None = None
    ) -> None:
        self._book, self._settings, self.model = book, settings, model
        own = {name: np.full(len(book.pd), columns.get(name, np.nan), float) for name in (*LGD_COLUMNS, *IN_DEFAULT)}
        self._fixed = {"ecl_lgd": own["ecl_lgd"], "elbe": book.elbe, "lgd": book.lgd}
        self._fixed["recovery_rate"] = 1 - book.recovery_rate
        mortgage = book.baseline == MORTGAGE
        applies = {name: ~np.isnan(values) for name, values in self._fixed.items()} | {
            "haircut column": (book.baseline != UNSECURED) & ~np.isnan(own["haircut"]),
            "model": mortgage & (model is not None),
            "haircut setting": mortgage & (settings.haircut is not None),
        }
        self.codes: Ints = np.select([applies[name] for name in LGD_SOURCES], range(len(LGD_SOURCES)), -1)
        """A place in LGD_SOURCES, or −1 where none applies."""
        self.haircut = first_of(own["haircut"], settings.haircut)
        self.haircut_sd = first_of(own["haircut_sd"], settings.haircut_sd)
        self.months, self.repossessed = own["months_in_default"], own["repossessed"]
        usual = np.where(self.repossessed == 1, 1.0, settings.p_repossession)
        self.p_repossession = first_of(own["p_repossession"], usual)

    def takes(self, *names: str) -> Mask:
        """The loans with a balance whose LGD comes from one of these."""
        return np.array([*(own in names for own in LGD_SOURCES), False])[self.codes] & (self._book.ead > 0)

    def sales(self, given_months: float) -> tuple[Mask, Mask]:
        """The loans that recover by a sale, and those of them that wait for it, so that it is discounted."""
        sold = self.takes(*HAIRCUTS, *["model"] * bool(self.model and has_a_sale(self.model)))
        own_wait = self.takes("model") * (months_to_sale(self.model) if self.model else 0)
        return sold, sold & (own_wait + given_months > 0)

    def path(self, rows: Ints, drivers: pd.DataFrame | None = None) -> ecl.Lgd:
        """The LGD of these loans, which share a source. A model needs `drivers`, with a row for each loan of the book."""
        name = LGD_SOURCES[self.codes.item(rows.item(0))]
        if name in self._fixed:
            return ecl.given_lgd(self._fixed[name][rows])
        if name in HAIRCUTS:
            ltv, sd, p = self._book.ltv[rows], self.haircut_sd[rows], self.p_repossession[rows]
            otherwise = np.full(len(rows), self._settings.lgd_otherwise)
            return ecl.shortfall_lgd(ltv, self.haircut[rows], sd, p, otherwise, self._settings.floor_price)
        if self.model is None or drivers is None:
            raise LgdError("Some loans take their LGD from the model, so the ECL needs their drivers.")
        return model_lgd(self.model, drivers.iloc[rows], self.months[rows], self.repossessed[rows])


@dataclass(frozen=True)
class BookEcl:
    """Weighted over the scenarios, and NaN for a loan that is not used."""

    ecl_12_month: Array
    ecl_lifetime: Array
    ecl: Array
    """The one that the stage calls for."""
    by_scenario: Array
    """That one again, with a row for each scenario."""


def book_ecl(
    loans: ecl.Loans, sources: LgdSources, outlook: ecl.Outlook, used: Mask, drivers: pd.DataFrame | None = None
) -> BookEcl:
    if (used & (loans.ead > 0) & (sources.codes < 0)).any():
        raise LgdError("A loan with a balance has no LGD. Give it an lgd, or if it is secured a haircut or a model.")
    losses = ecl.Ecl(*np.zeros((2, len(outlook.scenarios), len(used))))
    for name in LGD_SOURCES:
        if len(rows := np.flatnonzero(used & sources.takes(name))):
            # In the order in which they are worked through, so that each block of loans lies together in memory.
            rows = rows[np.argsort(np.where(loans.stage[rows] == 3, -np.inf, -loans.years[rows]))]
            own = ecl.expected_credit_loss(loans.take(rows), sources.path(rows, drivers), outlook)
            for number in range(len(outlook.scenarios)):  # several times as fast as all at once
                losses.twelve_month[number][rows] = own.twelve_month[number]
                losses.lifetime[number][rows] = own.lifetime[number]
    due = losses.for_stage(loans.stage)
    year, life, own_stage = (
        np.where(used, outlook.weights @ x, np.nan) for x in (losses.twelve_month, losses.lifetime, due)
    )
    return BookEcl(year, life, own_stage, due)
