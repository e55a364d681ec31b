"""The groups of an operator: isotropic, by label, across channels, in stacks and in pickles."""

import pickle

import numpy as np
import pytest

import opreg
from opreg.operators import across_channels, labels_of, structure_of

RNG = np.random.default_rng(0)


def penalty(operator, x):
    labels = labels_of(structure_of(operator).grouping, operator.shape[0])
    assert set(labels) == set(range(labels.max() + 1))
    return np.sqrt(np.bincount(labels, (operator @ x.ravel()) ** 2)).sum()


def padded_differences(x, order=1):
    for axis in range(x.ndim):
        widths = [(0, order * (a == axis)) for a in range(x.ndim)]
        yield np.pad(np.diff(x, order, axis), widths)


def isotropic(x, order=1):
    return np.sqrt(sum(d**2 for d in padded_differences(x, order))).sum()


@pytest.mark.parametrize("shape", [(5, 7), (3, 4, 5), (4, 1, 6), (2, 3, 2, 3)])
def test_isotropic_tv_is_the_norm_of_the_gradient(shape):
    x = RNG.standard_normal(shape)
    assert penalty(opreg.get_operator("tv", shape, isotropic=True), x) == pytest.approx(
        isotropic(x)
    )


def test_other_differences_are_isotropic_too():
    x = RNG.standard_normal((6, 7))
    ring = opreg.get_operator("tv", x.shape, isotropic=True, boundary="periodic")
    gradient = np.hypot(np.roll(x, -1, 0) - x, np.roll(x, -1, 1) - x)
    assert penalty(ring, x) == pytest.approx(gradient.sum())
    trend = opreg.get_operator("trend", x.shape, isotropic=True)
    assert penalty(trend, x) == pytest.approx(isotropic(x, order=2))
    framelet = opreg.get_operator("framelet_linear", 7, isotropic=True)
    assert penalty(framelet, x[0]) == pytest.approx(
        np.hypot(*(framelet @ x[0]).reshape(2, 7)).sum()
    )


@pytest.mark.parametrize("params", [{"isotropic": True}, {"groups": range(8)}])
def test_groups_of_one_row_are_no_groups(params):
    assert structure_of(opreg.get_operator("tv", 9, **params)).grouping is None


def test_labels_may_be_anything_sortable_and_are_copied():
    x, labels = np.array([3.0, 1, 4, 0]), np.array(["b", "a", "b", "a"])
    for spec in ("identity", np.eye(4), lambda n: np.eye(n)):
        assert penalty(opreg.get_operator(spec, 4, groups=labels), x) == 6
        assert penalty(opreg.get_operator(spec, 4, groups=[7, 7, 7, -1]), x) == np.sqrt(26)
    operator = opreg.get_operator("identity", 4, groups=labels)
    labels[:] = "a"
    assert penalty(operator, x) == 6


def test_channels_share_each_group():
    x = RNG.standard_normal((3, 5, 6))
    squares = np.array([list(padded_differences(channel)) for channel in x]) ** 2
    for grouped, axes in ((False, 0), (True, (0, 1))):
        operator = across_channels(opreg.get_operator("tv", (5, 6), isotropic=grouped), 3)
        assert penalty(operator, x) == pytest.approx(np.sqrt(squares.sum(axis=axes)).sum())


def test_groups_survive_stacks_weights_and_axes():
    x = RNG.standard_normal((4, 4))
    stack = opreg.stack_operators([("tv", {"isotropic": True}), "identity"], [2, 3])
    expected = 2 * isotropic(x) + 3 * abs(x).sum()
    assert penalty(opreg.get_operator(stack, x.shape), x) == pytest.approx(expected)
    assert penalty(opreg.get_operator(stack, x.shape, row_weights=2), x) == pytest.approx(
        2 * expected
    )
    weighted = opreg.get_operator("tv", x.shape, isotropic=True, row_weights=2)
    assert penalty(weighted, x) == pytest.approx(2 * isotropic(x))
    twice = opreg.get_operator(weighted, x.shape, row_weights=3)
    assert penalty(twice, x) == pytest.approx(6 * isotropic(x))
    lines = opreg.get_operator(lambda n: opreg.get_operator("identity", n, groups=[0] * n), x.shape)
    assert penalty(lines, x) == pytest.approx(sum(np.linalg.norm(x, axis=a).sum() for a in (0, 1)))


def test_a_factory_keeps_parameters_of_the_same_names():
    for factory in (lambda n, groups: groups * np.eye(n), lambda n, **p: p["groups"] * np.eye(n)):
        assert penalty(opreg.get_operator(factory, 2, groups=3), np.ones(2)) == 6


@pytest.mark.parametrize(
    "make",
    [
        lambda: opreg.get_operator("tv", (3, 4), isotropic=True, row_weights=np.arange(17)),
        lambda: opreg.get_operator("trend", 12, groups=np.arange(10) // 3),
        lambda: opreg.get_operator(np.triu(np.ones((12, 12))), 12, groups=np.arange(12) % 5),
        lambda: across_channels(opreg.get_operator("tv", (2, 3), isotropic=True), 2),
    ],
)
def test_pickles_keep_their_groups(make):
    operator, x = make(), RNG.standard_normal(12)
    copy = pickle.loads(pickle.dumps(operator))
    assert penalty(copy, x) == penalty(operator, x) < abs(operator @ x).sum()


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("tv", {"groups": [0, 1]}, "give 24 labels"),
        ("tv", {"groups": [[0, 1], [2]]}, "ragged"),
        ("tv", {"groups": [np.nan] * 24}, "missing label"),
        ("tv", {"groups": [None] * 24}, "numbers or all strings"),
        ("tv", {"groups": [0] * 24, "isotropic": True}, "not both"),
        ("tv", {"isotropic": "yes"}, "True or False"),
        ("haar", {"isotropic": True}, "give groups"),
    ],
)
def test_bad_groups_are_explained(name, params, message):
    with pytest.raises((ValueError, TypeError), match=message):
        opreg.get_operator(name, (4, 4), **params)


def test_a_pickle_that_arrives_twice_is_built_once():
    sent = pickle.dumps(opreg.get_operator("trend", 50, t=np.arange(50) ** 1.5))
    assert structure_of(pickle.loads(sent)) is structure_of(pickle.loads(sent))
