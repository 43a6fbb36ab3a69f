"""One column of a result as a figure."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from radcore.base.numerics import Floats
from radcore.errors import refuse
from radcore.views.bands import band_names

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "plots need matplotlib: pip install matplotlib", name=error.name
    ) from error

# `Result.to_dict()`, one of its groups, or the fields of a request's `atmosphere`.
Arrays: TypeAlias = Mapping[str, Any]

_SHORTWAVE, _LONGWAVE = "#d98200", "#1f5fa8"


class Panel(NamedTuple):
    title: str
    scale: float
    curves: dict[str, tuple[str, str, str]]  # field: label, colour, line style


_PANELS = (
    Panel(
        "Temperature (K)",
        1.0,
        {"temperature": ("layers", "k", "."), "level_temperature": ("levels", "k", "-")},
    ),
    Panel(
        "Heating (K/day)",
        86400.0,
        {
            "heating_rate_sw": ("shortwave", _SHORTWAVE, "-"),
            "heating_rate_lw": ("longwave", _LONGWAVE, "-"),
            "heating_rate": ("total", "k", "-"),
        },
    ),
    Panel(
        "Flux (W/m$^2$)",
        1.0,
        {
            "flux_down_sw": ("shortwave down", _SHORTWAVE, "-"),
            "flux_up_sw": ("shortwave up", _SHORTWAVE, "--"),
            "flux_down_lw": ("longwave down", _LONGWAVE, "-"),
            "flux_up_lw": ("longwave up", _LONGWAVE, "--"),
            "flux_net": ("net down", "k", "-"),
            "convective_flux": ("convection", "#2e8540", ":"),
        },
    ),
)


def shown(result: Arrays, air: Arrays, column: int) -> Figure:
    """A figure that pyplot knows of, so that a notebook or `plt.show()` displays it."""
    from matplotlib import pyplot

    figure = pyplot.figure()
    try:
        return draw(result, air, column, figure)
    except ValueError:
        pyplot.close(figure)
        raise


def save(result: Arrays, air: Arrays, path: Path, file_format: str) -> None:
    """The first column, with no need of a screen."""
    draw(result, air, 0, Figure()).savefig(path, format=file_format)


def draw(result: Arrays, air: Arrays, column: int, figure: Figure) -> Figure:
    count = np.size(result["converged"])
    if not -count <= column < count:
        refuse("column", f"is {column}, but the result has {count} columns")

    def own(values: Any) -> Any:
        return values[column] if np.ndim(result["converged"]) else values

    label, levels, rises_downward = _vertical(own(result["flux_net"]), air, column)
    panels = [
        panel for panel in _PANELS if any(result.get(name) is not None for name in panel.curves)
    ]
    slots = figure.add_gridspec(1, len(panels) + ("stokes" in result))
    figure.set_size_inches(3.6 * slots.ncols + 0.5, 4.5)
    figure.set_layout_engine("constrained")
    first: Axes | None = None
    for index, panel in enumerate(panels):
        axes = figure.add_subplot(slots[index], sharey=first, xlabel=panel.title)
        first = first or axes
        for name, (curve, colour, style) in panel.curves.items():
            if (values := result.get(name)) is not None:
                height = (
                    levels if len(own(values)) == len(levels) else 0.5 * (levels[1:] + levels[:-1])
                )
                line = "o" if len(height) == 1 else style
                axes.plot(own(values) * panel.scale, height, line, color=colour, label=curve)
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    assert first is not None
    first.set_ylabel(label)
    if rises_downward and (top := levels[levels > 0.0].min()) < 1e-3 * levels.max():
        first.set_yscale("symlog", linthresh=top, linscale=0.3)  # or the stratosphere is a sliver
        first.set_ylim(levels.min(), levels.max())
        first.yaxis.set_major_formatter("{x:g}")
    first.yaxis.set_inverted(
        rises_downward if rises_downward is not None else _is_top_first(result, own)
    )
    if "stokes" in result:
        _draw_radiance(
            figure.add_subplot(slots[-1]), result["stokes"], result["units"]["stokes.I"], own
        )
    if not own(result["converged"]):
        figure.suptitle("NOT CONVERGED", color="firebrick")
    return figure


def _vertical(profile: Floats, air: Arrays, column: int) -> tuple[str, Floats, bool | None]:
    """The axis's label, its values at levels, and whether they rise downward, if that is known."""
    for name, label, scale in (
        ("altitude", "Altitude (km)", 1e-3),
        ("pressure", "Pressure (hPa)", 1e-2),
    ):
        if (values := air.get(name)) is not None:
            rows = np.atleast_2d(values)
            if rows.shape[1] != len(profile):
                refuse(
                    f"atmosphere.{name}",
                    f"has {rows.shape[1]} levels, but the result has {len(profile)}",
                )
            return label, scale * rows[column if len(rows) > 1 else 0], name == "pressure"
    return "Level", np.arange(len(profile), dtype=float), None


def _is_top_first(result: Arrays, own: Any) -> bool:
    """The beam only fades on its way down, and no longwave radiation comes from space."""
    votes = [] if "flux_direct_sw" not in result else [-own(result["flux_direct_sw"])]
    votes += [] if "flux_down_lw" not in result else [own(result["flux_down_lw"])]
    return bool(sum(profile[-1] - profile[0] for profile in votes) >= 0.0)


def _draw_radiance(axes: Axes, stokes: Arrays, unit: str, own: Any) -> None:
    order = np.argsort(stokes["cos_polar"])
    index, light = _spectral_choice(stokes, own(stokes["I"])[:, 0, :, 0])
    for name in "IQUV" if "V" in stokes and own(stokes["V"]).any() else "IQU":
        values = own(stokes[name])[index, 0, order, 0]
        axes.plot(stokes["cos_polar"][order], values, ".-", label=name)
    axes.set_title(
        f"{light}level {stokes['levels'][0]}, azimuth {stokes['azimuth'][0]:g}",
        fontsize="medium",
    )
    axes.set(xlabel="cos_polar", ylabel=unit)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")


def _spectral_choice(stokes: Arrays, radiance: Floats) -> tuple[int, str]:
    """The first wavelength, or the brightest band: the first is open-ended, and often dark."""
    if "band_edges_um" in stokes:
        band = int(radiance.sum(axis=-1).argmax())
        return band, f"{band_names(stokes['band_edges_um'])[band]} um, "
    return 0, f"{stokes['wavelength_um'][0]:g} um, " if "wavelength_um" in stokes else ""
