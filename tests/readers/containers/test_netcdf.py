import numpy as np
import pytest
import xarray
from growth import RATES, STOCK, TIMES, assert_growth

from tsmeta import TsmetaError, read_runs

ENSEMBLE = xarray.Dataset(
    {"stock": (("time", "member"), STOCK.T), "rate": ("member", RATES, {"units": "days"})}, {"time": TIMES}
)


def read(folder, dataset, settings=None, **roles):
    dataset.to_netcdf(folder / "runs.nc", engine="netcdf4", **settings or {})
    return read_runs(folder / "runs.nc", target="stock", **roles)


@pytest.mark.parametrize("settings", [{}, {"format": "NETCDF3_CLASSIC"}, {"group": "results"}])
def test_dimensions_go_by_their_names(settings, tmp_path):
    assert_growth(read(tmp_path, ENSEMBLE, settings), "netCDF")


def test_packed_values_and_fill_values(tmp_path):
    short = ENSEMBLE.assign(stock=ENSEMBLE["stock"].where(ENSEMBLE["time"] < 6 - ENSEMBLE["member"]))
    runs = read(tmp_path, short, {"encoding": {"stock": {"dtype": "i4", "scale_factor": 2.0**-10, "_FillValue": -1}}})
    assert runs.y.tolist() == [value for n in range(4) for value in STOCK[n, : 6 - n]]


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_months_stamped_at_their_middle_are_even(calendar, tmp_path):
    days = 15 + 30 * TIMES if calendar == "360_day" else [15.5, 45, 74.5, 105, 135.5, 166]
    dated = ENSEMBLE.assign_coords(time=("time", days, {"units": "days since 1850-01-01", "calendar": calendar}))
    runs = read(tmp_path, dated)
    assert_growth(runs, step=365.25 * 86_400 / 12)
    assert runs.frame["time"][5] == np.datetime64("1850-06-01")


def test_places_are_not_taken_for_runs_unless_the_user_says_so(tmp_path):
    field = ENSEMBLE.rename(member="lat").assign_coords(lat=[0, 10, 20, 30])
    with pytest.raises(TsmetaError, match="run='lat'"):
        read(tmp_path, field)
    assert_growth(read(tmp_path, field, run="lat"))
    assert_growth(read(tmp_path, field.drop_vars("lat"), run="lat"))
