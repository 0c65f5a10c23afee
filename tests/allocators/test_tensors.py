"""PyTorch tensors as simulators hold them. `make test-peers` runs this where torch is."""

import numpy as np
import pytest

from allocators import FadepowerWarning, InputError, long_term, short_term
from tests.support import GAINS

torch = pytest.importorskip("torch", reason="torch is only in the peers' environment")

EXACT = [1.25, 0.5, 2.0, 0.0625]  # in every floating-point type


def assert_same(found, expected):
    assert type(found.powers) is np.ndarray
    np.testing.assert_array_equal(found.powers, expected.powers)


@pytest.mark.parametrize("kind", ["bfloat16", "float16", "float32", "float64"])
def test_any_precision_with_gradients(kind):
    def tensor(values):
        return torch.tensor(values, dtype=getattr(torch, kind), requires_grad=True)

    found = short_term(tensor(EXACT), power=tensor(2.0), max_power=[tensor(3.0)] * 4)
    assert_same(found, short_term(EXACT, power=2, max_power=3))
    assert_same(short_term([tensor(EXACT)] * 2), short_term([EXACT] * 2))


def test_conjugate_and_negative_views():
    h = torch.tensor([1 + 2j, 0.5j, -1 + 0j])
    assert_same(short_term(h.conj()), short_term([5, 0.25, 1]))
    assert_same(short_term((-1j * torch.tensor(EXACT)).conj().imag), short_term(EXACT))
    with pytest.warns(FadepowerWarning, match="conj"):
        short_term(h * h.conj())


def test_options_without_dimensions():
    options = {"rate": 1.0, "axis": 0, "blocks": 4, "seed": 2**62 + 1, "workers": 2, "beta": 15.0}
    tensors = {name: torch.tensor(value) for name, value in options.items()}
    assert_same(long_term(GAINS, scheme="tw", **tensors), long_term(GAINS, scheme="tw", **options))


def test_a_tensor_changed_in_place_is_read_again():
    power = torch.tensor(1.0)
    short_term(GAINS, power=power)
    assert short_term(GAINS, power=power.mul_(2)).power == 2


def test_a_boolean_mask_is_resources():
    used = [True, False, True, True]
    assert_same(short_term(GAINS, resources=torch.tensor(used)), short_term(GAINS, resources=used))


@pytest.mark.filterwarnings("ignore:The PyTorch API of")
def test_what_cannot_be_converted():
    dense = torch.tensor(EXACT)
    masked = torch.masked.masked_tensor(dense, dense > 1)
    for tensor in (dense.to("meta"), dense.to_sparse(), masked):
        with pytest.raises(InputError, match="cannot be converted"):
            short_term(tensor)
    with pytest.raises(InputError, match="blocks"):
        short_term(GAINS, blocks=torch.tensor(4, device="meta"))
