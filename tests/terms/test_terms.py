"""Terms as a user sets, leaves out, replaces and writes them."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import bayes_allprior as bap
from bayes_allprior import _compat, terms
from bayes_allprior.allprior_model import options_of, specification_of, structure_of
from bayes_allprior.compiler import Program
from bayes_allprior.model.forecast import forecast
from bayes_allprior.terms import Prior, Term, adds_to
from bayes_allprior.terms.lineup import ROLES
from tests.books import without
from tests.terms.test_own_fits import Reform


def adding(predictor, formula, **priors):
    """A term whose one formula is a function of the model."""

    def own(self, m):
        return formula(m)

    return type("Mine", (Term,), {"priors": priors, "own": adds_to(predictor)(own)})()


def expected(book, **options):
    """The reserve by insurer and origin at the middle of the priors, and the tables there."""
    structure = structure_of(bap.AllPriorModel(book, 20, **options))
    values, rng = {k: x[None] for k, x in structure.centres.items()}, np.random.default_rng(0)
    tables = structure.extended(values, structure.tables(values), rng, volatility=0.0)
    return forecast(tables, structure.data, rng)["expected"][0] * structure.data.scale[
        :, None
    ], tables


@pytest.mark.parametrize("role", ROLES)
def test_each_term_is_data_that_gives_the_same_model(book, role):
    name, prior = next(iter(ROLES[role].priors.items()))
    term = ROLES[role](**{name: {"sd" if prior.sd else "spread": 0.123}})
    again = terms.from_dict(json.loads(json.dumps(term.to_dict())))
    assert again == term == pickle.loads(pickle.dumps(term)) != ROLES[role]()
    tables = [bap.AllPriorModel(book, 8, **{role: x}).prior_table() for x in (term, again)]
    assert tables[0].equals(tables[1])
    assert list(tables[0].index[tables[0].source == "user"]) == [(role, name)]


def test_a_model_and_an_old_fit_that_has_been_used_can_be_pickled(book):
    model = bap.AllPriorModel(book, 8, calendar=None)
    assert str(pickle.loads(pickle.dumps(model))) == str(model)
    with pytest.warns(bap.ConvergenceWarning):
        fit = bap.load(Path(__file__).parents[1] / "stored" / "fit_1.nc")
    assert fit.tail().equals(pickle.loads(pickle.dumps(fit)).tail())


def test_a_models_arguments_still_serve_without_its_own_term_but_not_with_a_typing_error(book):
    mine = adding("log_cost", lambda m: m.parameter("x"), x=Prior(0.0, 1.0))
    options = options_of(bap.AllPriorModel(book, 8, extra=[mine])) | {"extra": []}
    assert str(bap.AllPriorModel(book, **options)) == str(bap.AllPriorModel(book, 8))
    with pytest.raises(bap.InputError, match="Did you mean 'decay'"):
        bap.AllPriorModel(book, **options | {"priors": options["priors"] | {"dekay": {"sd": 1}}})


def test_a_term_declares_only_its_own_parameters(book):
    model = specification_of(bap.AllPriorModel(book))
    assert all(p.prior in model.terms[p.term].priors for p in model.parameters)
    with pytest.raises(bap.InputError, match="Unknown prior of Mine, 'decay'"):
        bap.AllPriorModel(book, extra=[adding("log_cost", lambda m: m.parameter("decay"))])


@pytest.mark.parametrize(
    "role", ["tail", "settlement", "case_reserves", "blend", "calendar", "prior_row"]
)
def test_a_term_that_is_left_out_takes_its_parameters_with_it(book, role):
    model = bap.AllPriorModel(book, **{role: None})
    assert role not in model.prior_table().index
    assert f"{role}: Left out." in str(model)
    assert np.isfinite(expected(book, **{role: None})[0]).all()


@pytest.mark.parametrize("role", ["pattern", "loss_ratios", "noise"])
def test_a_predictor_that_nothing_supplies_is_an_error(book, role):
    with pytest.raises(bap.InputError, match="No term supplies"):
        bap.AllPriorModel(book, **{role: None})
    with pytest.raises(bap.InputError, match="No term supplies logit_tail_decay"):
        bap.AllPriorModel(book, tail=adding("log_cost", lambda m: 0.0))


def test_without_the_other_terms_it_is_the_chain_ladder(book):
    book = without(book.select("A"), "reported")
    plain = dict.fromkeys(("tail", "settlement", "blend", "calendar"))
    reserve, tables = expected(book, priors={"exceptional": False}, **plain)
    factors, paid = np.exp(tables["log_factor"][0, 0, :5]), book.triangle()["2020"][book.origins]
    by_hand = [amount * (factors[5 - w :].prod() - 1) for w, amount in enumerate(paid)]
    np.testing.assert_allclose(reserve[0, 1:], by_hand, rtol=1e-7, atol=1e-4)


def test_contributions_add(book):
    future = [adding("log_cost", lambda m, x=x: np.log(x) * m.is_future) for x in (1.1, 1.2)]
    np.testing.assert_allclose(expected(book, extra=future)[0], 1.32 * expected(book)[0], rtol=1e-9)


def test_a_term_can_be_given_twice_with_a_parameter_each(book):
    twice = [Reform(2021, reform={"median": 1.1}), Reform(2021, reform={"median": 1.2})]
    np.testing.assert_allclose(expected(book, extra=twice)[0], 1.32 * expected(book)[0], rtol=1e-9)
    again = bap.AllPriorModel(book, **options_of(bap.AllPriorModel(book, extra=twice)))
    medians = again.prior_table()["median"].iloc[-2:].to_dict()
    assert medians == pytest.approx({("Reform", "reform"): 1.1, ("Reform 2", "reform_2"): 1.2})


def test_a_formula_that_changes_before_the_fit_is_refused(book):
    year = [2018]
    model = bap.AllPriorModel(book, extra=[adding("log_cost", lambda m: 0.1 * (m.calendar > year))])
    year[0] = 2019
    with pytest.raises(bap.InputError, match="has changed since the model was made"):
        model.fit()


def test_a_tail_of_ones_own_sets_the_payments(book):
    steady = adding(
        "logit_tail_decay", lambda m: m.parameter("mine"), mine=Prior(0.6, 0.1, scale="logit")
    )
    paid = np.diff(np.exp(expected(book, tail=steady, recoveries=None)[1]["log_share"][0, 0]))
    np.testing.assert_allclose(paid[6:] / paid[5:-1], 0.6)


def test_a_terms_own_shocks_are_drawn_afresh_in_each_forecast(book):
    term = adding("log_cost", lambda m: 0.1 * m.shocks("jump", 1, 1) * m.is_future)
    structure = structure_of(bap.AllPriorModel(book, 8, extra=[term]))
    values = {k: x + np.zeros((4000, 1, 1)) for k, x in structure.centres.items()}
    tables = structure.tables(values)
    drawn = structure.extended(values, tables, np.random.default_rng(0))["log_cost"]
    assert not tables["log_cost"].any()
    assert not drawn[..., : structure.data.n_calendar].any()
    assert stats.kstest(drawn[:, 0, -1] / 0.1, "norm").pvalue > 0.001


def test_effects_by_insurer_and_axis_are_labelled(book):
    term = adding(
        "log_cost", lambda m: m.deviations("own", "insurer", "calendar"), own=Prior(spread=0.02)
    )
    model = bap.AllPriorModel(book, 8, extra=[term])
    drawn = _compat.group(model.sample_prior_predictive(5, random_seed=1), "prior").own
    assert drawn.dims == ("chain", "draw", "insurer", "period")
    assert {"2015", "2021"} < set(drawn.period.values)


def test_a_likelihood_of_ones_own_is_in_the_compiled_density(book):
    counts = np.array([3.0, 9.0, 14.0])

    def negative_binomial(m):
        n, mean = np.exp(m.parameter("shape")), 8 * m["tail_factor"]
        ways = special.gammaln(counts + n) - special.gammaln(n) - special.gammaln(counts + 1)
        return ways + n * np.log(n / (n + mean)) + counts * np.log(mean / (n + mean))

    term = adding("log_density", negative_binomial, shape=Prior(5, 0.5, scale="log"))
    densities = []
    for extra in ([], [term]):
        model = specification_of(bap.AllPriorModel(book, 12, extra=extra))
        point = model.points(model.structure.realise(lambda p, mean, sd: mean))
        densities.append(Program(model.at, model.size).frame()(point)[0])
    mean = 8 * model.structure.tables(model.structure.centres, ["tail_factor"])["tail_factor"]
    added = stats.nbinom.logpmf(counts, 5, 5 / (5 + mean)).sum() + stats.norm.logpdf(0, 0, 0.5)
    assert densities[1] - densities[0] == pytest.approx(added)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda m: np.sin(m.parameter("x")), r"Mine\.own: sin cannot be applied.*clip.*where"),
        (lambda m: math.exp(m.parameter("x").sum()), "cannot be made a number"),
        (lambda m: stats.norm.cdf(m.parameter("x")), "cannot be made a number"),
        (lambda m: 0.1 if m.parameter("x") > 0 else 0.0, "cannot branch.*where"),
        (lambda m: m.parameter("x") * m.origin, r"shape \(1, 6\).*along m.calendar"),
        (lambda m: None, "returns nothing"),
        (lambda m: np.full(len(m.calendar), np.nan), "not finite"),
        (lambda m: m["log_payment_level"], "reads what it adds to"),
        (lambda m: m["tail_fator"], "Did you mean 'tail_factor'"),
        (lambda m: m.deviations("x", "year"), "one of m's axes"),
    ],
)
def test_a_bad_formula_is_refused_at_once(book, formula, message):
    with pytest.raises(bap.InputError, match=message):
        bap.AllPriorModel(book, 8, extra=[adding("log_cost", formula, x=Prior(0.0, 1.0))])


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (lambda: [adding("log_costs", None)], "Did you mean 'log_cost'"),
        (lambda: [Term()], "has no formula"),
        (lambda: [terms.Tail], r"Call it, as in Tail\(\)"),
        (lambda: [terms.Tail()], "belongs to both tail and Tail"),
        (lambda: [adding("log_cost", None, x=(0, 1))], "must be a terms.Prior"),
        (
            lambda: [adding("log_cost", lambda m: m.parameter("speed"), speed=Prior(0, 1))],
            "Two things",
        ),
        (lambda: [terms.Opinion("tail_factor", (1.1, 1.2), "D")], "Unknown insurer"),
        (lambda: [terms.Opinion("tail_factor", 1.1)], "Give a range"),
        (lambda: [terms.Opinion("development_factor", (1.1, 1.2))], "needs a label"),
        (lambda: [terms.Opinion("development_factor", (1.1, 1.2), age=99)], "Unknown age"),
    ],
)
def test_a_bad_term_is_refused_at_once(book, extra, message):
    with pytest.raises(bap.InputError, match=message):
        bap.AllPriorModel(book, 8, extra=extra())


def test_a_term_that_the_data_gives_nothing_to_do_says_so(book):
    with pytest.warns(UserWarning, match="has no effect"):
        model = bap.AllPriorModel(
            without(book, "reported"), extra=[adding("log_case_adequacy", lambda m: 0.1)]
        )
    assert "Mine() has no effect" in model.assumptions[0]


def test_a_model_shows_its_terms_and_their_equations(book):
    class Odd(Term):
        """<b>Mine</b> & mine alone."""

        equation = r"x < y"

        @adds_to("log_cost")
        def nothing(self, m):
            return 0.0

    model = bap.AllPriorModel(book, extra=[Odd()])
    assert all(f"- {label}: " in str(model) for label in (*ROLES, "Odd"))
    page = model._repr_html_()
    assert page.count(r"\begin{gathered}") == len(ROLES) + 1
    assert "x &lt; y" in page
    assert "<b>" not in page
