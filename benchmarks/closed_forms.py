import numpy as np
from scipy.special import ndtr, ndtri

import xladdin
from benchmarks.measure import benchmark, ratio
from lgd_core import capital, downturn, mortgage, provisions


def bare_es(dltv, haircut, sd, p):
    d = (dltv - haircut) / sd
    return p * sd * (d * ndtr(d) + np.exp(-d * d / 2) / np.sqrt(2 * np.pi)) / dltv


def bare_provision(pd, ltv, vol, pd_vol, rho, rate):
    forward = np.exp(rate + rho * pd_vol * vol) / ltv
    d2 = np.log(forward) / vol - vol / 2
    return pd * np.exp(-rate) * (ndtr(-d2) - forward * ndtr(-d2 - vol))


def bare_rw(pd, lgd):
    return 12.5 * lgd * (ndtr((ndtri(pd) + 0.15**0.5 * ndtri(0.999)) / 0.85**0.5) - pd)


def bare_downturn(cure, lgd, beta1, x1, beta2, x2, gdp, jobs):
    return np.clip(1 - cure - gdp - jobs, 0, 1) * (lgd + beta1 * x1 + beta2 * x2)


@benchmark
def closed_forms():
    from scipy.stats import norm

    columns = list(np.random.default_rng(1).uniform(0.05, 0.9, (8, 1_000_000)))
    for name, ours, bare, count in [
        ("LGD_ES", mortgage.expected_lgd, bare_es, 4),
        ("LGD_PROVISION", provisions.provision, bare_provision, 6),
        ("LGD_RW", lambda pd, lgd: capital.risk_weight(pd, lgd, "mortgage"), bare_rw, 2),
        ("LGD_CSO", downturn.cso_lgd, lambda c, s, o: (1 - c) * (1 - s) * (1 - o), 3),
        ("LGD_DOWNTURN", downturn.multifactor_lgd, bare_downturn, 8),
    ]:
        given = [column * 0.8 for column in columns[:count]]
        assert np.allclose(ours(*given), bare(*given))
        yield ratio(
            f"{name} on 1,000,000 values, against bare NumPy",
            lambda f=ours, a=given: f(*a),
            lambda f=bare, a=given: f(*a),
            2,
            9,
        )

    rows = [column[:, None].tolist() for column in columns[:4]]
    yield ratio(
        "LGD_ES through `call` on lists of rows, against NumPy on the same lists",
        lambda: xladdin.call("LGD_ES", *rows),
        lambda: bare_es(*map(np.array, rows)).tolist(),
        2,
        3,
    )
    for name in ("LGD_ES", "LGD_PROVISION", "LGD_RW", "LGD_CSO", "LGD_DOWNTURN"):
        values = xladdin.functions.FUNCTIONS[name].example.values()
        yield ratio(
            f"2,000 scalar calls of {name}, against `norm.cdf`",
            lambda n=name, v=values: [xladdin.call(n, *v) for _ in range(2000)],
            lambda: [norm.cdf(0.3) for _ in range(2000)],
            2,
        )
