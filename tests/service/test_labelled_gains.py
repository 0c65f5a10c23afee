"""What netCDF files and labelled arrays say about their gains."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from allocators import FadepowerWarning, InputError, short_term
from tests.service import in_process

command = in_process.command
pytestmark = pytest.mark.filterwarnings("error::allocators.FadepowerWarning")

GAINS = np.array([[1.2, 0.4, 2.1, 0.05]])


@pytest.fixture
def allocate(command, tmp_path):
    def run(values, axes=("time", "subcarrier"), *flags, **attributes):
        with h5py.File(tmp_path / "gains.nc", "w") as file:
            gain = file.create_dataset("gain", data=values)
            gain.attrs.update(attributes)
            for axis, name, length in zip(gain.dims, axes, values.shape, strict=True):
                scale = file.create_dataset(name, (length,), "f")
                scale.make_scale("This is a netCDF dimension but not a netCDF variable.")
                axis.attach_scale(scale)
        printed = command("allocate", "short-term", "gains.nc", *flags)
        return np.loadtxt(printed.out.splitlines(), delimiter=",", ndmin=2), printed.err

    return run


def test_packed_numbers_are_scaled(allocate):
    packed = np.rint((GAINS - 1) * 1000).astype(np.int16)
    powers, _ = allocate(packed, scale_factor=[0.001], add_offset=[1.0], _FillValue=[-32767])
    np.testing.assert_allclose(powers, short_term(GAINS).powers)


@pytest.mark.parametrize(
    ("fill", "attributes"),
    [
        (9.969209968386869e36, {}),
        (1e20, {"_FillValue": [1e20]}),
        (999, {"missing_value": 999}),
        (999, {"valid_max": [100]}),
        (-1, {"valid_range": [0, 100]}),
    ],
)
def test_a_fill_value_is_no_gain(allocate, fill, attributes):
    filled = np.where([0, 0, 1, 0], fill, GAINS)
    with pytest.raises(InputError, match=r"gamma\[0\]\[2\] is nan.*resources of 0"):
        allocate(filled, **attributes)
    powers, _ = allocate(filled, ("time", "subcarrier"), "--resources", "1,1,0,1", **attributes)
    np.testing.assert_allclose(powers, short_term(GAINS, resources=[1, 1, 0, 1]).powers)


def test_whole_numbers_that_were_never_written_are_no_gains(allocate):
    with pytest.raises(InputError, match=r"gamma\[0\]\[2\] is nan"):
        allocate(np.array([[2, 1, 65535, 3]], np.uint16))


def test_a_long_name_may_speak_of_decibels(allocate):
    with pytest.raises(InputError, match="speaks of dB"):
        allocate(GAINS, long_name="channel gain in dB")
    powers, _ = allocate(GAINS, long_name="channel gain at 10 dB")
    np.testing.assert_allclose(powers, short_term(GAINS).powers)


def test_netcdf_3_is_told_to_be_converted(command, tmp_path):
    (tmp_path / "gains.nc").write_bytes(b"CDF\x01\0\0\0\0")
    with pytest.raises(InputError, match="Save it as netCDF-4"):
        command("allocate", "short-term", "gains.nc", "--variable", "gain")


def test_dimensions_in_another_order_are_told(allocate):
    gains = np.array([[1.2, 0.3], [0.4, 0.7], [2.1, 0.9]])
    assert "named 'time'" in (said := allocate(gains, ("subcarrier", "time"))[1])
    assert "--axis 0" in said
    powers, said = allocate(gains, ("subcarrier", "time"), "--axis", "0")
    np.testing.assert_allclose(powers, short_term(gains, axis=0).powers)
    assert not said


@pytest.mark.parametrize(
    ("axes", "warns"),
    [(("nsub", "nrx"), True), (("time", "nsub"), False), (("user", "block"), False)],
)
def test_dimensions_of_unknown_names_are_told_if_either_could_be_the_blocks(allocate, axes, warns):
    gains = np.array([[1.2, 0.3], [0.4, 0.7], [2.1, 0.9]])
    assert ("Set axis=0 if they lie along 'nsub'" in allocate(gains, axes)[1]) == warns
    assert bool(allocate(gains, axes)[1]) == warns
    assert not allocate(gains, axes, "--axis", "1")[1]


def test_one_long_column_is_told_to_be_reshaped(command, tmp_path):
    savemat(tmp_path / "gains.mat", {"g": np.tile(GAINS, 3).T})
    with pytest.raises(InputError, match="reshape the array, so that each row has 4 gains"):
        command("allocate", "short-term", "gains.mat", "--blocks", "4")


class Labelled:
    """As much of a DataFrame, a Series or a DataArray as is looked at."""

    def __init__(self, **labels):
        vars(self).update(labels)

    def to_numpy(self, *_, **__):
        return GAINS

    __array__ = to_numpy


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ({"columns": ["time", "g1", "g2", "g3"]}, "'time', which is no name for gains"),
        ({"columns": [f"sinr_db_{k}" for k in range(4)]}, "Give it as gamma_db"),
        ({"name": "sinr_db"}, "Give it as gamma_db"),
        ({"axes": [["time", "g1", "g2", "g3"]]}, "'time', which is no name for gains"),
        ({"columns": [("sinr_db", k) for k in range(4)]}, "Give it as gamma_db"),
        ({"attrs": {"units": "dB"}}, "Give it as gamma_db"),
        ({"name": "amplitude"}, "Square amplitudes"),
        ({"dims": ("frequency", "time")}, "Set axis=0"),
    ],
)
def test_labels_that_speak_against_their_use_are_told(labels, words):
    with pytest.warns(FadepowerWarning, match=words):
        short_term(Labelled(**labels))


@pytest.mark.parametrize("columns", [range(4), "abcd", [f"subcarrier {k}" for k in range(4)]])
def test_other_labels_are_not(columns):
    assert short_term(Labelled(columns=list(columns))).powers.shape == GAINS.shape
    assert short_term(gamma_db=Labelled(name="sinr_db")).powers.shape == GAINS.shape
