"""A penalised additive fit: piecewise-linear drivers, shrunken categories, and a few products of two factors.

A numeric driver is cut at its quantiles, and is flat outside them. The rise over each piece is a common rise, plus a
random walk, plus a part of its own, and each of the three has a ridge penalty. So one driver can come out straight,
gently curved, or with a sharp step. The penalties are estimated from the data as variances (Schall 1991), which also
shrinks a driver with no effect to nothing.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from lgd_core.domains import Array, Ints
from lgd_core.regression.design import Block, Candidate, encode
from lgd_core.regression.estimators import Estimator, weighted_gram
from lgd_core.regression.groups import Groups, set_apart
from lgd_core.regression.interactions import Product, choose, sharpened
from lgd_core.regression.selection import Coefficient, Decision, Regression
from lgd_core.regression.steps import Curve, find_step
from lgd_core.regression.terms import INTERCEPT, TAIL, Factor, Predictor, Shape, Term

MOST_PIECES = 16
NO_STEPS: Sequence[Mapping[str, Sequence[float]]] = ({}, {})
"""As `steps`, for a fit that looks for none."""
_ROWS_PER_PIECE = 100
_LEAST_SIGNAL = 2.0
"""A driver is dropped if its shrunken effect, as a chi-square for each degree of freedom, is below this."""
_PRODUCT_DRIVERS = 10
_SHARPENED = 5
"""The strongest products, whose ramps may move."""
_SEARCH_ROWS = 30_000
_MANY_LEVELS = 25
_GROUPS_P_LIMIT = 0.05


@dataclass(frozen=True)
class _Smooth:
    block: Block
    priors: tuple[Array, ...]
    """The coefficients' prior covariance is a sum of these, each with its own variance."""
    pieces: int = 0


def _smooth(candidate: Candidate, values: pd.Series, min_group: int, step: Sequence[float] = ()) -> _Smooth:
    """`step` has the two values between which the effect jumps. That piece has a penalty of its own."""
    block = encode(candidate, values, min_group)
    width = block.columns.shape[1]
    if not width or block.terms[0].shape is not Shape.linear:
        # Each group, the reference too, deviates from their mean, so no group is special.
        return _Smooth(block, (np.eye(width) + 1,))
    x = values.to_numpy(dtype=float, na_value=np.nan)
    known = x[~np.isnan(x)]
    count = int(np.clip(len(known) // _ROWS_PER_PIECE, 1, MOST_PIECES))
    knots = np.unique(
        [float(f"{k:.6g}") for k in np.quantile(known, np.linspace(TAIL, 1 - TAIL, count + 1), method="nearest")]
    )
    if len(knots) < 2:
        knots = np.array([known.min(), known.max()])
    knots = np.union1d(knots, step)
    low, span, pieces = knots[:-1], np.diff(knots), len(knots) - 1
    median = float(np.median(known))
    rises = (np.clip(np.where(np.isnan(x), median, x)[:, None], low, knots[1:]) - low) / span
    apart = width == 2
    size = pieces + apart
    loadings = np.zeros((pieces + 1, size))
    loadings[:pieces, :pieces] = np.diag(1 / span)
    loadings[-1, :pieces], loadings[-1, pieces:] = np.clip(median, low, knots[1:]) / span, 1
    terms = (
        *(Term(candidate.name, Shape.linear, 0.0, lower=float(a), upper=float(b)) for a, b in pairwise(knots)),
        block.terms[1],
    )
    offset = np.append(-low / span, [0.0] * apart)
    block = replace(
        block, columns=np.column_stack([rises, block.columns[:, 1:]]), terms=terms, loadings=loadings, offset=offset
    )
    walk = np.tril(np.ones((pieces, pieces)))
    walk -= walk.mean(axis=0)
    shapes = [
        np.ones((pieces, pieces)) / pieces**2,
        *([walk @ walk.T / pieces**3, np.eye(pieces) / pieces] if pieces > 1 else []),
        *(np.diag(low == start) * 1.0 for start in step[:1]),
    ]
    priors = [np.pad(shape, (0, size - pieces)) for shape in shapes] + [
        np.diag(np.arange(size) == pieces) * 1.0
    ] * apart
    return _Smooth(block, tuple(priors), pieces)


def fit_smooth(
    estimator: Estimator,
    data: pd.DataFrame,
    candidates: Sequence[Candidate],
    min_group: int = 20,
    products: int = 25,
    steps: Sequence[Mapping[str, Sequence[float]]] = (),
) -> Regression:
    """A candidate's expected sign makes its effect monotonic, and keeps it out of the products.

    Jumps are looked for in the curves and then in the products. `steps` has what each search so far has found.
    """
    given, jumps = candidates, {name: jump for found in steps for name, jump in found.items()}
    candidates, groups = set_apart(list(candidates), data, _MANY_LEVELS)
    every = [_smooth(own, data[own.name], min_group, jumps.get(own.name, ())) for own in candidates]
    smooths = [smooth for smooth in every if smooth.block.columns.shape[1]]
    decisions = [
        Decision(s.block.candidate.name, False, f"It does not vary in the {len(data):,} training rows.")
        for s in every
        if not s.block.columns.shape[1]
    ]
    ends = np.cumsum([1, *(smooth.block.columns.shape[1] for smooth in smooths)])
    spans = [np.arange(a, b) for a, b in pairwise(ends)]
    x = np.column_stack([np.ones(len(data)), *(smooth.block.columns for smooth in smooths)])
    centres = np.append(0.0, x[:, 1:].mean(axis=0))
    x -= centres
    state = _penalised(estimator, x, smooths, spans, groups)

    def missed() -> tuple[Array, Array]:
        return estimator.working(x @ state.beta + sum(own.values for own in groups), state.scale)

    knots = {s.block.candidate.name: _knots(s) for s in smooths if s.pieces}

    def more_steps(names: Collection[str], ramps: Sequence[tuple[Factor, Array]] = ()) -> dict[str, Sequence[float]]:
        found, (score, weight) = {}, missed()
        for smooth, span in zip(smooths, spans, strict=True):
            if (name := smooth.block.candidate.name) in names and smooth.pieces and name not in jumps:
                heights = np.cumsum([0, *state.beta[span[: smooth.pieces]]])
                curve = Curve(knots[name], heights, [own for own in ramps if own[0].driver == name])
                found[name] = find_step(data[name], curve, score, weight)
        return {name: jump for name, jump in found.items() if jump}

    if not steps and (found := more_steps(knots)):
        return fit_smooth(estimator, data, given, min_group, products, [found])
    decisions += [own.decision(_GROUPS_P_LIMIT) for own in groups if not own.stays(_GROUPS_P_LIMIT)]
    groups = [own for own in groups if own.stays(_GROUPS_P_LIMIT)]

    effects = [x[:, span] @ state.beta[span] for span in spans]
    unproven = {
        smooth.block.candidate.name
        for smooth, span, effect in zip(smooths, spans, effects, strict=True)
        if state.weight @ effect**2 < _LEAST_SIGNAL * max(state.freedom[span].sum(), 1)
        and not smooth.block.candidate.forced
    }
    strongest = sorted(zip(smooths, effects, strict=True), key=lambda pair: -pair[1].std())[:_PRODUCT_DRIVERS]
    factors = [factor for smooth, _ in strongest if products for factor in _factors(smooth)]
    chosen: list[Product] = []
    if factors:
        values = np.column_stack([factor(data) for factor in factors])
        means = values.mean(axis=0)
        values -= means
        rows = slice(None, None, math.ceil(len(data) / _SEARCH_ROWS))
        score, weight = missed()
        additive = np.column_stack([x[:, 0], *effects])[rows]
        chosen = choose(factors, values[rows], additive, score[rows], weight[rows], products, unproven)
        some = data.iloc[rows]
        pairs = [(factors[p.first], factors[p.second]) for p in chosen[:_SHARPENED]]
        moved = (own for pair in pairs for own in sharpened(pair, some, knots, score[rows], weight[rows]))
        if more := [own for own in dict.fromkeys(moved) if own not in factors]:
            added = np.column_stack([own(data) for own in more])
            used = sorted({i for p in chosen for i in (p.first, p.second)})
            factors, means = [factors[i] for i in used] + more, np.append(means[used], added.mean(axis=0))
            values = np.column_stack([values[:, used], added - added.mean(axis=0)])
            chosen = choose(factors, values[rows], additive, score[rows], weight[rows], products, unproven)
    if chosen:
        x = np.column_stack([x, *(values[:, p.first] * values[:, p.second] for p in chosen)])
        state = _penalised(estimator, x, smooths, spans, groups, [p.variance for p in chosen], state)
        # A rule for one kind of loan is a faint jump in the driver's curve, and a clear one among those loans.
        ramps = [
            (factors[own], value * values[:, other])
            for p, value in zip(chosen, state.beta[ends[-1] :], strict=True)
            for own, other in ((p.first, p.second), (p.second, p.first))
        ]
        if len(steps) < 2 and (found := more_steps({ramp.driver for ramp, _ in ramps[: 2 * _SHARPENED]}, ramps)):
            return fit_smooth(estimator, data, given, min_group, products, [jumps, found])

    paired = {factors[i].driver for p in chosen for i in (p.first, p.second)}
    terms: list[Term] = []
    for smooth, span in zip(smooths, spans, strict=True):
        block, own = smooth.block, float(state.freedom[span].sum())
        name, beta = block.candidate.name, state.beta[span]
        if name not in paired and not block.candidate.forced and (name in unproven or not beta.any()):
            decisions.append(
                Decision(name, False, "It has no effect once the curves are smoothed and held to their expected sign.")
            )
            continue
        terms += [
            replace(term, coefficient=float(value))
            for term, value in zip(block.terms, block.loadings @ beta, strict=True)
        ]
        decisions.append(Decision(name, True, f"Kept. Its curve counts as {own:.1f} coefficients."))
    for p, value in zip(chosen, state.beta[ends[-1] :].tolist(), strict=True):
        first, second = factors[p.first], factors[p.second]
        terms = _add(_add(terms, first, -value * means[p.second]), second, -value * means[p.first])
        terms.append(Term(first.driver, Shape.product, value, first.level, first.lower, first.upper, times=second))
    terms += [term for own in groups for term in own.terms()]
    decisions += [own.decision(_GROUPS_P_LIMIT) for own in groups]
    eta = x @ state.beta + sum(own.values for own in groups)
    freedom = float(state.freedom.sum()) + sum(own.freedom for own in groups)
    predictor = _centred(terms, data, float(eta.mean()))
    decisions += [
        Decision(pair, True, "An interaction.") for pair in dict.fromkeys(term.pair for term in predictor.products)
    ]
    bic = -2 * estimator.log_likelihood(eta, state.scale) + freedom * math.log(len(data))
    return Regression(
        tuple(map(Coefficient, predictor.terms)),
        tuple(sorted(decisions, key=lambda d: not d.kept)),
        len(data),
        state.scale,
        bic,
    )


def _knots(smooth: _Smooth) -> list[float]:
    return [smooth.block.terms[0].lower, *(term.upper for term in smooth.block.terms[:-1])]


def _factors(smooth: _Smooth) -> list[Factor]:
    """A ramp over each quarter of a driver's pieces and one over all of them, or its few largest categories."""
    block = smooth.block
    name = block.candidate.name
    if block.candidate.sign:
        return []
    if not smooth.pieces:
        counts = np.bincount(block.groups, minlength=len(block.terms))
        large = [
            i
            for i in np.argsort(-counts, kind="stable")[:5]
            if _ROWS_PER_PIECE <= counts[i] <= len(block.groups) - _ROWS_PER_PIECE
        ]
        return [Factor(name, block.terms[i].level) for i in large if block.terms[i].level]
    knots = _knots(smooth)
    quarters = sorted({knots[round(smooth.pieces * quarter / 4)] for quarter in range(5)})
    return [Factor(name, "", *ends) for ends in dict.fromkeys([*pairwise(quarters), (knots[0], knots[-1])])]


def _add(terms: list[Term], factor: Factor, amount: float) -> list[Term]:
    """Add amount × the factor to its driver's own terms, up to a constant. That undoes the centring of a product."""
    slope = amount / (factor.upper - factor.lower)
    covered = [
        t
        for t in terms
        if t.driver == factor.driver and t.shape is Shape.linear and factor.lower <= t.lower < factor.upper
    ]

    def added(term: Term) -> float:
        if term.driver != factor.driver:
            return 0.0
        if factor.level:
            return amount * (term.shape is Shape.level and term.level == factor.level)
        return slope * sum(t.lower for t in covered) if term.shape is Shape.blank else slope * (term in covered)

    return [replace(t, coefficient=float(t.coefficient + more)) if (more := added(t)) else t for t in terms]


def _centred(terms: list[Term], data: pd.DataFrame, mean: float) -> Predictor:
    """Each driver's contribution averages 0 over the training rows, and the whole predictor averages `mean`."""
    raw = Predictor((Term(INTERCEPT, Shape.constant, 0.0), *terms))
    means = {name: float(effect.values.mean()) for name, effect in raw.effects(data).items()}
    own = [
        t
        for name, listed in raw.drivers.items()
        for t in (*listed, Term(name, Shape.offset, -means.pop(name), note="centres the contribution on 0"))
    ]
    return Predictor((Term(INTERCEPT, Shape.constant, mean - sum(means.values())), *own, *raw.products))


@dataclass(frozen=True)
class _State:
    beta: Array
    scale: float
    variances: Array
    freedom: Array
    """Each coefficient's effective degrees of freedom."""
    weight: Array
    """Each row's information."""


def _penalised(
    estimator: Estimator,
    x: Array,
    smooths: list[_Smooth],
    spans: list[Ints],
    groups: list[Groups],
    fixed: Sequence[float] = (),
    start: _State | None = None,
) -> _State:
    """`fixed` are the prior variances of the columns after the smooths'. The groups' effects are updated in place."""
    size = x.shape[1]
    first = start or estimator.fit(x[:, :1])
    known = first.beta if isinstance(first, _State) else first.coefficients
    beta = np.append(known, np.zeros(size - len(known)))
    eta = x @ beta + sum(own.values for own in groups)
    scale = estimator.rescaled(eta, first.scale)
    parts = [
        (slice(span[0], span[-1] + 1), prior)
        for smooth, span in zip(smooths, spans, strict=True)
        for prior in smooth.priors
    ]
    unit = len(x) / estimator.working(eta, scale)[1].sum()  # the variance of one row, on the predictor's scale
    variances = start.variances if start else np.full(len(parts), 0.1 * unit)
    lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
    for smooth, span in zip(smooths, spans, strict=True):
        if sign := smooth.block.candidate.sign:
            (lower if sign > 0 else upper)[span[: smooth.pieces]] = 0

    for turn in range(25):
        score, weight = estimator.working(eta, scale)
        shifted = 0.0
        for own in groups if turn or start else ():  # the other drivers come first, or the levels would take their part
            move = own.step(score, weight)
            eta, shifted = eta + move, shifted + float(weight @ move**2)
            score, weight = estimator.working(eta, scale)
        gram = weighted_gram(x, weight)
        target = x.T @ score + gram @ beta
        for _ in range(4):  # these steps cost nothing per row
            prior = np.diag([1e6 * unit, *[1e-10 * unit] * (size - 1 - len(fixed)), *fixed])
            for (at, shape), variance in zip(parts, variances, strict=True):
                prior[at, at] += variance * shape
            solved = np.linalg.solve(np.eye(size) + gram @ prior, np.column_stack([target, gram]))
            pull, reach = solved[:, 0], solved[:, 1:]
            signal = np.array(
                [pull[at] @ shape @ pull[at] / max(np.sum(reach[at, at] * shape), 1e-300) for at, shape in parts]
            )
            variances = np.clip(variances * signal, 1e-9 * unit, 1e3 * unit)
        proposal = prior @ pull
        if ((proposal < lower) | (proposal > upper)).any():
            root = np.linalg.cholesky(gram + np.linalg.inv(prior)).T
            from scipy.optimize import lsq_linear  # slow to import, and only constraints need it

            proposal = lsq_linear(root, np.linalg.solve(root.T, target), (lower, upper), method="bvls").x
            proposal[np.abs(proposal) < 1e-12] = 0
        move = x @ (proposal - beta)
        damping = min(1.0, 5 * math.sqrt(unit) / max(float(np.abs(move).max()), 1e-300))
        beta, eta = beta + damping * (proposal - beta), eta + damping * move
        scale = estimator.rescaled(eta, scale)
        if weight @ move**2 + shifted < 0.1 and (turn or not groups):  # in units of chi-square
            break
    return _State(beta, scale, variances, np.einsum("ij,ji->i", prior, reach), weight)
