from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ellipsoid_perception.body.skeleton import USUAL_SIZES
from ellipsoid_perception.tracking.classification import Classification, Status
from ellipsoid_perception.tracking.things import Provenance, Things

BODY = SimpleNamespace(sizes=USUAL_SIZES + np.linspace(-0.08, 0.08, 11), log_likelihood=1.5)


def seen(area=0.6):
    return SimpleNamespace(area=area, top=1.7, extent=1.7, centroid=np.zeros(3), subtracted=True)


def judged(scores, period=0.2, provenance=None, area=0.6, before=None):
    verdict = before or Classification(0.3, seen(), provenance or Provenance())
    for score in scores:
        verdict.update(score, BODY, seen(area), period)
        verdict.decide(0.5)
    return verdict


@given(st.lists(st.floats(-20, 20), min_size=1, max_size=20), st.floats(0.01, 2))
def test_higher_scores_never_speak_against_a_person(scores, period):
    lower, higher = (judged(np.add(scores, lift), period).probability for lift in (0, 1))
    assert 0 <= lower <= higher <= 1


def test_a_body_of_odd_proportions_is_less_likely_a_person():
    usual, odd = (Classification(0.3, seen(), Provenance()) for _ in range(2))
    usual.update(2, BODY, seen(), 0.2)
    stumpy = BODY.sizes - 0.3 * (np.arange(11) // 2 == 3)
    odd.update(2, SimpleNamespace(sizes=stumpy, log_likelihood=1.5), seen(), 0.2)
    assert odd.probability < usual.probability


def test_one_lucky_score_makes_no_person_of_a_thing():
    assert judged([-2.5] * 10 + [5]).status is Status.TENTATIVE


def test_one_score_can_confirm_but_it_takes_time_to_be_established():
    assert [judged([7] * n).status for n in (1, 10)] == [Status.CONFIRMED, Status.ESTABLISHED]


def test_scores_that_would_confirm_nobody_keep_a_person():
    assert judged([-1] * 100).status is Status.TENTATIVE
    assert judged([7] * 10 + [-1] * 100).status is Status.ESTABLISHED


@pytest.mark.parametrize("period", [0.05, 1.25])
def test_a_clear_view_of_no_person_ends_a_track_however_old(period):
    old = judged([7] * 600, 1.0)
    assert judged([-7] * round(10 / period), period, before=old).status is Status.TENTATIVE


def test_a_glimpse_counts_for_less_than_a_full_view():
    glimpse, full = (judged([-7] * 3, area=area, before=judged([7] * 10)) for area in (0.05, 0.6))
    assert glimpse.probability > full.probability


def test_what_was_a_thing_or_was_left_behind_needs_more_proof_but_can_give_it():
    new, *others = Provenance(), Provenance(thing=1), Provenance(left_behind=1)
    for provenance in others:
        assert judged([1], 0.2, provenance).probability < judged([1], 0.2, new).probability
        assert judged([7] * 5, 0.2, provenance).status


def lump(x):
    return np.random.default_rng(0).normal((x, 0, 0.3), 0.1, (200, 3)).astype(np.float32)


def follow(places, owned_until=-1):
    things, everything = Things(), np.ones(200, bool)
    for step, x in enumerate(places):
        owned = everything & (step <= owned_until)
        things.update(lump(x), np.zeros(200, np.int32), ~owned, owned, 0.2 * step)
    return things


def test_a_thing_is_known_wherever_it_has_gone_and_nowhere_else():
    things = follow(np.linspace(0, 3, 15))
    assert things.provenance(lump(3)) == (1, 0)
    assert things.provenance(lump(0)) == (0, 0)


def test_what_a_person_has_put_down_is_known_as_theirs():
    assert follow([0] * 15, owned_until=2).provenance(lump(0)).left_behind > 0.9
